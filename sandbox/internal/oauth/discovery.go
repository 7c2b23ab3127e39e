package oauth

import (
	"net/http"

	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
)

// KeysPath is where, under a site's issuer, [Server.ServeKeys] belongs.
const KeysPath = "/.well-known/jwks.json"

// ServeDiscovery serves the document that is both the SMART and the OpenID configuration.
func (site *Site) ServeDiscovery(w http.ResponseWriter, _ *http.Request) {
	rules := site.server.rules
	secretMethod := "client_secret_basic"
	if rules.SecretInBody {
		secretMethod = "client_secret_post"
	}
	capabilities := []string{
		"launch-ehr", "launch-standalone", "client-public", "client-confidential-symmetric", "client-confidential-asymmetric",
		"sso-openid-connect", "context-banner", "context-ehr-patient", "context-standalone-patient",
		"permission-offline", "permission-patient", "permission-user", "permission-v2",
	}
	if !rules.ReadSearchOnly {
		capabilities = append(capabilities, "permission-v1")
	}
	doc := reply.Object{
		"issuer":                                site.Issuer,
		"jwks_uri":                              site.Issuer + KeysPath,
		"authorization_endpoint":                site.AuthorizeURL,
		"token_endpoint":                        site.TokenURL,
		"capabilities":                          capabilities,
		"grant_types_supported":                 []string{AuthorizationCode, RefreshToken, ClientCredentials},
		"response_types_supported":              []string{"code"},
		"subject_types_supported":               []string{"public"},
		"code_challenge_methods_supported":      []string{"S256"},
		"id_token_signing_alg_values_supported": []string{"RS256"},
		"token_endpoint_auth_methods_supported": []string{secretMethod, "private_key_jwt"},

		"token_endpoint_auth_signing_alg_values_supported": []string{"RS384", "ES384"},
		"scopes_supported": []string{
			"openid", "fhirUser", "launch", "launch/patient", "offline_access", "patient/*.rs", "user/*.rs", "system/*.rs",
		},
	}
	for name, endpoint := range map[string]string{
		"registration_endpoint": site.RegisterURL, "revocation_endpoint": site.RevokeURL, "introspection_endpoint": site.IntrospectURL,
	} {
		if endpoint != "" {
			doc[name] = endpoint
		}
	}
	reply.JSON(w, http.StatusOK, doc)
}

// Security returns the site's rest.security element for a CapabilityStatement.
func (site *Site) Security() reply.Object {
	var uris []reply.Object
	for _, e := range [][2]string{
		{"authorize", site.AuthorizeURL}, {"token", site.TokenURL},
		{"register", site.RegisterURL}, {"revoke", site.RevokeURL}, {"introspect", site.IntrospectURL},
	} {
		if e[1] != "" {
			uris = append(uris, reply.Object{"url": e[0], "valueUri": e[1]})
		}
	}
	service := reply.Object{"system": "http://terminology.hl7.org/CodeSystem/restful-security-service", "code": "SMART-on-FHIR"}
	return reply.Object{
		"service":   []reply.Object{{"coding": []reply.Object{service}}},
		"extension": []reply.Object{{"url": "http://fhir-registry.smarthealthit.org/StructureDefinition/oauth-uris", "extension": uris}},
	}
}
