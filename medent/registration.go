package medent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/mail"
	"net/url"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/smart"
)

const opRegister = "register client"

// Kind is one of medent's three kinds of registration. A product that needs two registers twice,
// under different names.
type Kind string

// The kinds of registration.
const (
	// PatientApp is launched by patients through the portal, and has patient/ scopes.
	PatientApp Kind = "patient"
	// UserApp is launched by practitioners from the EHR, and has user/ scopes.
	UserApp Kind = "user"
	// BulkService runs without a user, and has system/ scopes.
	BulkService Kind = "bulk"
)

// Registration describes a client to medent, which checks that every URL in it answers.
type Registration struct {
	Kind Kind
	// ClientName can be used once, ever. medent suggests the company's name and the app's.
	ClientName string
	// Scopes holds resource scopes of the Kind's level only. An app that wants an id_token adds
	// openid and fhirUser.
	Scopes smart.Scopes
	// Contacts holds at least one email address.
	Contacts []string

	// An app needs at least one of each. A redirect to localhost is not allowed.
	RedirectURLs, LaunchURLs []string
	// Public registers an app that cannot keep a secret.
	Public bool
	// JWKSURL is where the client's public keys are, one of which must be for RS384. A bulk
	// service needs it.
	JWKSURL string

	// The rest is optional.
	ClientURL, LogoURL, TermsURL, PolicyURL string
	SoftwareID, SoftwareVersion             string
}

// RegisterConfig says where to register. Its zero value is medent itself.
type RegisterConfig struct {
	// BaseURL is as in [Config].
	BaseURL string
	HTTP    ehrkit.HTTP
}

// Register checks a registration by medent's rules and sends it. Keep the result: the secret is
// shown once. Because a name can be used once, the request is never repeated; after
// [ehrkit.ErrOutcomeUnknown], ask medent's support whether it arrived.
func Register(ctx context.Context, cfg RegisterConfig, registration Registration) (smart.RegisteredClient, error) {
	base, err := baseURL(opRegister, cfg.BaseURL)
	if err != nil {
		return smart.RegisteredClient{}, err
	}
	if cause, err := registration.check(); err != nil {
		e := httpx.Invalid(vendor, opRegister, "%v", err)
		e.Err = cause
		return smart.RegisteredClient{}, e
	}
	client, err := smart.Register(ctx, smart.RegisterConfig{
		URL: base + fhirPath + "dynamicregistration/", Explain: explainRefusal, HTTP: cfg.HTTP, Vendor: vendor,
	}, registration.wire())
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && e.Op == opRegister && errors.Is(e, ehrkit.ErrInvalidInput) && e.Status == 0 {
		e.Err = ErrInvalidMetadata // one of RFC 7591's own rules
	}
	return client, err
}

// check returns the error that medent would answer with, and a description of the fault.
func (r Registration) check() (named, fault error) {
	if r.Kind == BulkService {
		return ErrInvalidMetadata, cmp.Or(r.checkIdentity(), r.checkService())
	}
	if r.Kind != PatientApp && r.Kind != UserApp {
		return ErrInvalidMetadata, errors.New("set Kind to PatientApp, UserApp or BulkService")
	}
	if err := r.checkRedirects(); err != nil {
		return ErrInvalidRedirect, err
	}
	return ErrInvalidMetadata, cmp.Or(r.checkIdentity(), r.checkApp())
}

func (r Registration) checkIdentity() error {
	if strings.TrimSpace(r.ClientName) == "" {
		return errors.New("ClientName is missing")
	}
	if err := httpx.CheckHeaderValue(strings.TrimSpace(r.ClientName)); err != nil {
		return fmt.Errorf("ClientName %w", err)
	}
	if len(r.Contacts) == 0 {
		return errors.New("give an email address in Contacts")
	}
	for i, contact := range r.Contacts {
		if address, err := mail.ParseAddress(contact); err != nil || address.Address != strings.TrimSpace(contact) {
			return fmt.Errorf("the value of Contacts[%d] is not a plain email address", i)
		}
	}
	return nil
}

func (r Registration) checkService() error {
	switch {
	case strings.TrimSpace(r.JWKSURL) == "":
		return errors.New("JWKSURL is missing")
	case len(r.RedirectURLs)+len(r.LaunchURLs) > 0 || r.Public:
		return errors.New("a BulkService has no RedirectURLs or LaunchURLs and is not Public")
	}
	return checkBackendScopes(r.Scopes)
}

func (r Registration) checkApp() error {
	if len(r.LaunchURLs) == 0 {
		return errors.New("LaunchURLs is missing; medent needs one for patient apps too")
	}
	for i, address := range r.LaunchURLs {
		if _, err := httpx.ParseURL(address); err != nil {
			return fmt.Errorf("LaunchURLs[%d] %w", i, err)
		}
	}
	if err := checkAppScopes(r.Scopes); err != nil {
		return err
	}
	if !slices.Contains(levels(r.Scopes), smart.Level(r.Kind)) {
		return fmt.Errorf("this kind of app needs %[1]s/ scopes, such as %[1]s/*.rs", r.Kind)
	}
	return nil
}

func (r Registration) checkRedirects() error {
	if len(r.RedirectURLs) == 0 {
		return errors.New("RedirectURLs is missing")
	}
	for i, address := range r.RedirectURLs {
		if u, err := url.Parse(strings.TrimSpace(address)); err == nil && isLocal(u.Hostname()) {
			return fmt.Errorf("RedirectURLs[%d] is on localhost, which medent does not allow", i)
		}
		if _, err := httpx.ParseURL(address); err != nil {
			return fmt.Errorf("RedirectURLs[%d] %w", i, err)
		}
		if strings.Contains(address, "#") {
			return fmt.Errorf("RedirectURLs[%d] must not have a fragment", i)
		}
	}
	return nil
}

func isLocal(host string) bool {
	host = strings.TrimSuffix(strings.ToLower(host), ".")
	return httpx.IsLoopback(host) || strings.HasSuffix(host, ".localhost")
}

// wire departs from RFC 7591 where medent does: grant and response types are strings, and there
// may be several launch URLs.
func (r Registration) wire() smart.Registration {
	wire := smart.Registration{
		ClientName: r.ClientName, Scopes: r.Scopes, Contacts: r.Contacts, RedirectURLs: r.RedirectURLs, JWKSURL: r.JWKSURL,
		ClientURL: r.ClientURL, LogoURL: r.LogoURL, TermsURL: r.TermsURL, PolicyURL: r.PolicyURL,
		SoftwareID: r.SoftwareID, SoftwareVersion: r.SoftwareVersion, AuthMethod: "client_secret_basic",
	}
	if r.Kind == BulkService {
		wire.Extra = map[string]any{"grant_types": "client_credentials", "response_types": nil}
		return wire
	}
	if r.Public {
		wire.AuthMethod = "none"
	}
	wire.LaunchURL = r.LaunchURLs[0]
	wire.Extra = map[string]any{"grant_types": "authorization_code", "response_types": "code"}
	if len(r.LaunchURLs) > 1 {
		urls := make([]string, len(r.LaunchURLs))
		for i, address := range r.LaunchURLs {
			urls[i] = strings.TrimSpace(address)
		}
		wire.Extra["initiate_login_uri"] = urls
	}
	return wire
}
