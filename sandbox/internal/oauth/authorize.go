package oauth

import (
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/scope"
)

const (
	codeLife   = time.Minute
	launchLife = 5 * time.Minute
)

var (
	challengeSyntax = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)
	verifierSyntax  = regexp.MustCompile(`^[A-Za-z0-9._~-]{43,128}$`)
)

// authorization is a checked authorize request, and later the meaning of its code.
type authorization struct {
	site   *Site
	client *Client
	query  url.Values
	scopes []string
	grant  *Grant // set on consent
}

// Launch returns a token for one EHR launch.
func (site *Site) Launch() string {
	s, token := site.server, newToken()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.launches[token] = expiring[*Site]{site, s.now().Add(launchLife)}
	return token
}

// Consent plays a user who opens authorizeURL, at any of the server's sites,
// and returns where the browser would be sent.
func (s *Server) Consent(authorizeURL string, strike []string, deny bool) (string, error) {
	endpoint, rawQuery, _ := strings.Cut(authorizeURL, "?")
	s.mu.Lock()
	sites := s.sites
	s.mu.Unlock()
	i := slices.IndexFunc(sites, func(site *Site) bool { return strings.EqualFold(site.AuthorizeURL, endpoint) })
	if i < 0 {
		return "", errors.New("the URL is not this server's authorize endpoint")
	}
	a, err := sites[i].identify(rawQuery)
	if err != nil {
		return "", err
	}
	if refused := a.check(); refused != nil {
		return a.refuse(refused), nil
	}
	if deny {
		return a.deny(), nil
	}
	for _, text := range strike {
		if !slices.Contains(a.scopes, text) {
			return "", fmt.Errorf("cannot strike out %q: the consent page does not offer it", text)
		}
	}
	kept := slices.DeleteFunc(slices.Clone(a.scopes), func(text string) bool { return slices.Contains(strike, text) })
	return a.approve(a.expectedUser(), kept), nil
}

// identify checks what must be right before the browser can be sent anywhere.
func (site *Site) identify(rawQuery string) (*authorization, error) {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return nil, errors.New("the query is malformed")
	}
	c := site.server.Client(query.Get("client_id"))
	switch {
	case c == nil || c.Backend:
		return nil, errors.New("client_id is not a registered app")
	case !c.redirectsTo(query.Get("redirect_uri")):
		return nil, errors.New("redirect_uri is not one that the app registered")
	}
	return &authorization{site: site, client: c, query: query}, nil
}

func (a *authorization) check() *refusal {
	s, q := a.site.server, a.query
	if refused := checkUnrepeated(q); refused != nil {
		return refused
	}
	requested := strings.Fields(q.Get("scope"))
	plain := s.rules.ScopeOptional && !q.Has("scope")
	pkce := q.Has("code_challenge") || q.Has("code_challenge_method")
	switch {
	case q.Get("response_type") != "code":
		return &refusal{"unsupported_response_type", "response_type must be code"}
	case q.Get("state") == "":
		return invalidRequest("state is required")
	case (q.Has("aud") || !plain) && strings.TrimSuffix(q.Get("aud"), "/") != a.site.FHIRURL:
		return invalidRequest("aud must be the FHIR base URL")
	case pkce && q.Get("code_challenge_method") != "S256":
		return invalidRequest("code_challenge_method must be S256")
	case pkce && !challengeSyntax.MatchString(q.Get("code_challenge")):
		return invalidRequest("code_challenge must be a SHA-256 hash in base64url without padding")
	case q.Has("launch") != slices.Contains(requested, "launch"):
		return invalidRequest("the launch parameter and the launch scope go together")
	case q.Has("launch") && !a.launchIsLive(false):
		return staleLaunch()
	}
	if plain {
		requested = slices.DeleteFunc(slices.Clone(a.client.Scopes), func(text string) bool { return text == "launch" })
	}
	var refused *refusal
	a.scopes, refused = s.allowScopes(a.client, requested)
	return refused
}

func checkUnrepeated(params url.Values) *refusal {
	for name, values := range params {
		if len(values) > 1 {
			return invalidRequest(name + " is given more than once")
		}
	}
	return nil
}

func staleLaunch() *refusal { return invalidRequest("the launch token is unknown, used or expired") }

func (a *authorization) launchIsLive(spend bool) bool {
	s, token := a.site.server, a.query.Get("launch")
	s.mu.Lock()
	defer s.mu.Unlock()
	site, ok := live(s.launches, token, s.now())
	if spend {
		delete(s.launches, token)
	}
	return ok && site == a.site
}

// expectedUser returns who would be at the keyboard for this request.
func (a *authorization) expectedUser() string {
	resources := scope.ParseAll(a.scopes)
	if a.query.Has("launch") || resources.Has(scope.User) {
		return clinicianLogin
	}
	return patientLogin
}

// approve records the user's consent and returns the callback URL with the code.
func (a *authorization) approve(user string, scopes []string) string {
	s, site, launched := a.site.server, a.site, a.query.Has("launch")
	if len(scopes) == 0 {
		return a.deny()
	}
	if launched && !a.launchIsLive(true) {
		return a.refuse(staleLaunch())
	}
	a.grant = &Grant{
		Client: a.client, Scopes: scopes, Resources: scope.ParseAll(scopes),
		PatientID: site.PatientID, User: "Patient/" + site.PatientID,
		site: site, login: newToken(),
	}
	if user == clinicianLogin {
		a.grant.User = "Practitioner/" + site.PractitionerID
	}
	if launched || slices.Contains(scopes, "launch/encounter") {
		a.grant.EncounterID = site.EncounterID
	}
	code := newToken()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.codes[code] = expiring[*authorization]{a, s.now().Add(codeLife)}
	return a.callback(url.Values{"code": {code}})
}

func (a *authorization) deny() string {
	a.launchIsLive(true)
	return a.refuse(&refusal{"access_denied", "the user did not allow access"})
}

func (a *authorization) refuse(e *refusal) string {
	return a.callback(url.Values{"error": {e.code}, "error_description": {e.description}})
}

func (a *authorization) callback(params url.Values) string {
	if state := a.query.Get("state"); state != "" {
		params.Set("state", state)
	}
	return AddQuery(a.query.Get("redirect_uri"), params)
}

// AddQuery appends params to a URL, leaving any query that it has untouched.
func AddQuery(base string, params url.Values) string {
	if strings.Contains(base, "?") {
		return base + "&" + params.Encode()
	}
	return base + "?" + params.Encode()
}
