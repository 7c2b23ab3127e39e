package smart

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"

	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// Endpoints holds the URLs of an authorization server. Any of them may be empty.
type Endpoints struct {
	Authorization string
	// Token is also the audience of client assertions, query included.
	Token string
	// Refresh is for a server that takes refresh tokens somewhere other than at Token.
	Refresh       string
	Registration  string
	Revocation    string
	Introspection string
	// Management is a page where users review what they have granted.
	Management string
	// Issuer and JWKS say who signs id_tokens, and with which keys.
	Issuer string
	JWKS   string
}

type endpoint struct {
	name string
	url  *string
}

func (e *Endpoints) all() []endpoint {
	return []endpoint{
		{"Authorization", &e.Authorization}, {"Token", &e.Token}, {"Refresh", &e.Refresh},
		{"Registration", &e.Registration}, {"Revocation", &e.Revocation}, {"Introspection", &e.Introspection},
		{"Management", &e.Management}, {"Issuer", &e.Issuer}, {"JWKS", &e.JWKS},
	}
}

// or fills the gaps in e from other.
func (e Endpoints) or(other Endpoints) Endpoints {
	spare := other.all()
	for i, field := range e.all() {
		*field.url = cmp.Or(*field.url, *spare[i].url)
	}
	return e
}

// clean trims and checks URLs that were given by hand.
func (e *Endpoints) clean(setting string) error {
	for _, field := range e.all() {
		// An issuer is a name, which need not be a URL when JWKS is given.
		if *field.url = strings.TrimSpace(*field.url); *field.url == "" || field.name == "Issuer" {
			continue
		}
		if _, err := httpx.ParseURL(*field.url); err != nil {
			return fmt.Errorf("%s.%s %w", setting, field.name, err)
		}
	}
	return nil
}

// resolve makes discovered URLs absolute as SMART prescribes: like links on a page at base.
func (e *Endpoints) resolve(base *url.URL) {
	for _, field := range e.all() {
		*field.url = strings.TrimSpace(*field.url)
		// An absolute URL stays as it was written, because servers compare audiences as text.
		if u, err := url.Parse(*field.url); err == nil && *field.url != "" && !u.IsAbs() && field.name != "Issuer" {
			*field.url = base.ResolveReference(u).String()
		}
	}
}

// Source says which document a server's metadata came from.
type Source string

// The documents that [Discover] reads, in order.
const (
	WellKnown           Source = ".well-known/smart-configuration"
	CapabilityStatement Source = "metadata"
)

// Metadata is what a FHIR server says about its authorization server. Servers leave much out, so
// an empty list means "not stated". A CapabilityStatement gives only endpoints and capabilities.
type Metadata struct {
	Source    Source
	Endpoints Endpoints
	// Capabilities holds SMART's names, such as "launch-ehr" and "permission-v2".
	Capabilities         []string
	Scopes               Scopes
	GrantTypes           []string
	ResponseTypes        []string
	AuthMethods          []string
	SigningAlgorithms    []Algorithm
	CodeChallengeMethods []string
	// IssuerInCallback says that every callback carries an iss parameter (RFC 9207).
	IssuerInCallback bool
	// Raw is the whole document.
	Raw json.RawMessage

	// outage is the passing failure, if any, that kept a fuller document from being read.
	outage error
}

// members is a JSON object whose members are read one by one, so that an odd one costs only itself.
type members map[string]json.RawMessage

func member[T any](m members, name string) T {
	var value T
	if json.Unmarshal(m[name], &value) != nil {
		var absent T
		return absent
	}
	return value
}

func (m members) text(name string) string { return string(member[jsonx.String](m, name)) }

func (m members) list(name string) []string { return member[jsonx.List[string]](m, name) }

func (m members) objects(name string) []members { return member[jsonx.List[members]](m, name) }

// wellKnown reads a SMART configuration, or an OpenID one, which uses the same names.
func wellKnown(m members) Metadata {
	return Metadata{
		Source: WellKnown,
		Endpoints: Endpoints{
			Authorization: m.text("authorization_endpoint"),
			Token:         m.text("token_endpoint"),
			Registration:  m.text("registration_endpoint"),
			Revocation:    m.text("revocation_endpoint"),
			Introspection: m.text("introspection_endpoint"),
			Management:    m.text("management_endpoint"),
			Issuer:        m.text("issuer"),
			JWKS:          m.text("jwks_uri"),
		},
		Capabilities:  m.list("capabilities"),
		Scopes:        splitScopes(strings.Join(m.list("scopes_supported"), " ")),
		GrantTypes:    m.list("grant_types_supported"),
		ResponseTypes: m.list("response_types_supported"),
		// SMART 1.0 gave this member the shorter name.
		AuthMethods:          append(m.list("token_endpoint_auth_methods_supported"), m.list("token_endpoint_auth_methods")...),
		SigningAlgorithms:    member[jsonx.List[Algorithm]](m, "token_endpoint_auth_signing_alg_values_supported"),
		CodeChallengeMethods: m.list("code_challenge_methods_supported"),
		IssuerInCallback:     member[jsonx.Bool](m, "authorization_response_iss_parameter_supported").Value,
	}
}

// capabilityStatement reads the oauth-uris extension, which is the same from DSTU2 on.
func capabilityStatement(m members) Metadata {
	found := Metadata{Source: CapabilityStatement}
	for _, rest := range m.objects("rest") {
		for _, extension := range member[members](rest, "security").objects("extension") {
			// Only the end of the name is compared, because servers garble its start.
			switch name := extension.text("url"); {
			case strings.HasSuffix(name, "/oauth-uris"):
				found.Endpoints = found.Endpoints.or(oauthURIs(extension))
			case strings.HasSuffix(name, "/StructureDefinition/capabilities") && extension.text("valueCode") != "":
				found.Capabilities = append(found.Capabilities, extension.text("valueCode"))
			}
		}
	}
	return found
}

func oauthURIs(extension members) Endpoints {
	uris := map[string]string{}
	for _, part := range extension.objects("extension") {
		uris[part.text("url")] = cmp.Or(part.text("valueUri"), part.text("valueUrl"), part.text("valueString"))
	}
	return Endpoints{
		Authorization: uris["authorize"], Token: uris["token"], Registration: uris["register"],
		Revocation: uris["revoke"], Introspection: uris["introspect"], Management: uris["manage"],
	}
}
