package smart

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Registration describes a client to register (RFC 7591). Empty fields are left out.
type Registration struct {
	ClientName string
	// RedirectURLs is needed for the authorization_code grant.
	RedirectURLs []string
	// LaunchURL is where an EHR starts the app. It is sent as initiate_login_uri.
	LaunchURL string
	Scopes    Scopes
	// GrantTypes defaults to "authorization_code", with "refresh_token" if Scopes asks for
	// offline_access or online_access. Without RedirectURLs it defaults to "client_credentials".
	GrantTypes []string
	// ResponseTypes defaults to "code" for the authorization_code grant, and otherwise to none.
	ResponseTypes []string
	// AuthMethod is "none", "client_secret_basic", "client_secret_post" or "private_key_jwt". It
	// defaults to the last if there are keys, and otherwise the server chooses.
	AuthMethod string
	// JWKSURL is where the client publishes its keys. Keys gives them directly instead.
	JWKSURL string
	Keys    []PublicKey

	ClientURL, LogoURL, TermsURL, PolicyURL string
	Contacts                                []string
	SoftwareID, SoftwareVersion             string
	SoftwareStatement                       ehrkit.Secret

	// Extra adds members, or replaces those made from the other fields. A nil value leaves one out.
	Extra map[string]any
}

func (r Registration) withDefaults() Registration {
	if len(r.GrantTypes) == 0 {
		switch {
		case len(r.RedirectURLs) == 0:
			r.GrantTypes = []string{"client_credentials"}
		case r.Scopes.Covers("offline_access") || r.Scopes.Covers("online_access"):
			r.GrantTypes = []string{"authorization_code", "refresh_token"}
		default:
			r.GrantTypes = []string{"authorization_code"}
		}
	}
	if len(r.ResponseTypes) == 0 {
		// Left out, it would mean "code", which a server then finds at odds with client_credentials.
		r.ResponseTypes = []string{}
		if slices.Contains(r.GrantTypes, "authorization_code") {
			r.ResponseTypes = []string{"code"}
		}
	}
	if r.JWKSURL != "" || len(r.Keys) > 0 {
		r.AuthMethod = cmp.Or(r.AuthMethod, "private_key_jwt")
	}
	return r
}

func (r Registration) check() error {
	switch {
	case r.JWKSURL != "" && len(r.Keys) > 0:
		return errors.New("set JWKSURL or Keys, not both")
	case r.AuthMethod == "private_key_jwt" && r.JWKSURL == "" && len(r.Keys) == 0:
		return errors.New("private_key_jwt needs JWKSURL or Keys")
	case len(r.RedirectURLs) == 0 && slices.Contains(r.GrantTypes, "authorization_code"):
		return errors.New("RedirectURLs is missing")
	case r.ClientName == "" && len(r.RedirectURLs)+len(r.Scopes)+len(r.Extra) == 0 && r.AuthMethod == "" && r.SoftwareStatement == "":
		return errors.New("the Registration is empty")
	}
	for i, address := range r.RedirectURLs {
		if err := checkRedirectURL(address); err != nil {
			return fmt.Errorf("RedirectURLs[%d] %w", i, err)
		}
	}
	for _, field := range []endpoint{
		{"LaunchURL", &r.LaunchURL}, {"JWKSURL", &r.JWKSURL}, {"ClientURL", &r.ClientURL},
		{"LogoURL", &r.LogoURL}, {"TermsURL", &r.TermsURL}, {"PolicyURL", &r.PolicyURL},
	} {
		if _, err := httpx.ParseURL(*field.url); *field.url != "" && err != nil {
			return fmt.Errorf("%s %w", field.name, err)
		}
	}
	return r.Scopes.check()
}

// checkRedirectURL allows a native app's own scheme (RFC 8252) beside HTTPS and loopback.
func checkRedirectURL(address string) error {
	u, err := url.Parse(strings.TrimSpace(address))
	switch {
	case strings.Contains(address, "#"):
		return errors.New("must not have a fragment")
	case err == nil && u.IsAbs() && u.Opaque == "" && u.Scheme != "http" && u.Scheme != "https":
		return nil
	}
	_, err = httpx.ParseURL(address)
	return err
}

func (r Registration) marshal() ([]byte, error) {
	r = r.withDefaults()
	if err := r.check(); err != nil {
		return nil, err
	}
	body := map[string]any{"grant_types": r.GrantTypes, "response_types": r.ResponseTypes}
	for name, text := range map[string]string{
		"client_name": r.ClientName, "initiate_login_uri": r.LaunchURL, "scope": r.Scopes.unique().String(),
		"token_endpoint_auth_method": r.AuthMethod, "jwks_uri": r.JWKSURL, "client_uri": r.ClientURL,
		"logo_uri": r.LogoURL, "tos_uri": r.TermsURL, "policy_uri": r.PolicyURL, "software_id": r.SoftwareID,
		"software_version": r.SoftwareVersion, "software_statement": r.SoftwareStatement.Reveal(),
	} {
		if text = strings.TrimSpace(text); text != "" {
			body[name] = text
		}
	}
	for name, list := range map[string][]string{"redirect_uris": r.RedirectURLs, "contacts": r.Contacts} {
		var trimmed []string
		for _, item := range list {
			trimmed = append(trimmed, strings.TrimSpace(item))
			body[name] = trimmed
		}
	}
	if len(r.Keys) > 0 {
		set, err := MarshalJWKS(r.Keys...)
		if e, ok := errors.AsType[*ehrkit.Error](err); ok {
			return nil, errors.New("in Keys: " + e.Message)
		}
		body["jwks"] = json.RawMessage(set)
	}
	for name, value := range r.Extra {
		if secret, ok := value.(ehrkit.Secret); ok {
			value = secret.Reveal()
		}
		if body[name] = value; value == nil {
			delete(body, name)
		}
	}
	data, err := json.Marshal(body)
	if err != nil {
		return nil, errors.New("a value in Extra cannot be written as JSON")
	}
	return data, nil
}
