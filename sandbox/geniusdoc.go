package sandbox

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/chart"
	"github.com/ehrkit/ehrkit/sandbox/internal/export"
	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
)

// GeniusDocOptions sets up the GeniusDoc simulator.
type GeniusDocOptions struct {
	FHIR FHIROptions
	// CCDA is how a DocumentReference gives its C-CDA.
	CCDA CCDAForm
	// ResourcesPerFile is the most lines in one file of an export. The default is 1,000.
	ResourcesPerFile int
}

// CCDAForm is one of the ways in which GeniusDoc may hand over a C-CDA.
type CCDAForm int

const (
	// CCDARawLink is a link that gives the XML itself. It is the default.
	CCDARawLink CCDAForm = iota
	// CCDABinaryLink is a link that gives a Binary resource, whatever the request accepts.
	CCDABinaryLink
	// CCDAInline is base64 in the attachment, with no link.
	CCDAInline
)

// GeniusDoc simulates one organization's GeniusDoc server. The client secret goes in the token
// request's body and state goes with the code, refresh tokens are single use, and scopes are those of
// SMART version 2 that read and search.
type GeniusDoc struct {
	*Simulator
	*AuthServer
	*FHIRServer

	// OAuthURL is the base of /authorize and /token.
	OAuthURL string
}

const (
	geniusDocFHIRPath  = "/geniusdoc/fhir"
	geniusDocOAuthPath = "/geniusdoc/oauth"
	geniusDocBulkPath  = "/geniusdoc/bulk"
)

// GeniusDoc has US Core 6.1.0, which adds six types to medent's 3.1.1.
var geniusDocTypes = slices.Sorted(slices.Values(slices.Concat(medentTypes, []string{
	"Coverage", "MedicationDispense", "QuestionnaireResponse", "RelatedPerson", "ServiceRequest", "Specimen",
})))

var geniusDocRules = oauth.Rules{
	Vendor:     "GeniusDoc",
	AccessLife: 7199 * time.Second, BackendLife: 5 * time.Minute, RefreshLife: 90 * 24 * time.Hour,
	SecretInBody: true, StateWithCode: true, SingleUseRefresh: true, ReadSearchOnly: true, ScopeOptional: true,
	Shape: shapeGeniusDocToken,
}

func shapeGeniusDocToken(grantType string, g *oauth.Grant, body reply.Object) {
	body["token_type"] = "bearer"
	if grantType != oauth.AuthorizationCode {
		return
	}
	if g.HasPatientContext() {
		body["patient"], body["need_patient_banner"] = g.PatientID, !slices.Contains(g.Scopes, "launch")
	}
	if g.EncounterID != "" {
		body["encounter"] = g.EncounterID
	}
}

func (o GeniusDocOptions) validate() error {
	switch {
	case o.CCDA < CCDARawLink || o.CCDA > CCDAInline:
		return errors.New("CCDA is none of the CCDAForm constants")
	case o.ResourcesPerFile < 0:
		return errors.New("ResourcesPerFile may not be negative")
	}
	return o.FHIR.validate(geniusDocTypes)
}

func newGeniusDoc(sb *Sandbox, options GeniusDocOptions) (*GeniusDoc, error) {
	if err := options.validate(); err != nil {
		return nil, fmt.Errorf("sandbox: invalid GeniusDocOptions: %w", err)
	}
	mux, oauthURL := http.NewServeMux(), sb.URL+geniusDocOAuthPath
	statusURL := func(job *export.Job) string { return sb.URL + geniusDocBulkPath + "/" + job.ID }
	g := &GeniusDoc{OAuthURL: oauthURL}
	g.AuthServer = newAuthServer(sb, mux, options.FHIR.adjust(geniusDocRules), "/geniusdoc/client/jwks.json", "system/*.rs")
	g.FHIRServer = newFHIRServer(sb, g.AuthServer, fhirSetup{
		options: options.FHIR,
		site: &oauth.Site{
			Name: "Larkfield Family Medicine", FHIRURL: sb.URL + geniusDocFHIRPath, Issuer: oauthURL,
			AuthorizeURL: oauthURL + "/authorize", TokenURL: oauthURL + "/token",
			RevokeURL: oauthURL + "/revoke", IntrospectURL: oauthURL + "/introspect",
		},
		practice: chart.Practice{
			Types: geniusDocTypes,
			CCDA:  []chart.Link{CCDARawLink: chart.RawLink, CCDABinaryLink: chart.BinaryLink, CCDAInline: chart.Inline}[options.CCDA],
		},
		exports: export.Rules{
			PerFile: cmp.Or(options.ResourcesPerFile, 1000), StatusURL: statusURL,
			FileURL: func(job *export.Job, name string) string { return statusURL(job) + "/" + name },
		},
		guide: "http://hl7.org/fhir/us/core/ImplementationGuide/hl7.fhir.us.core|6.1.0",
	})
	routes := sync.OnceValue(g.allRoutes)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { routes().ServeHTTP(w, r) })
	g.Simulator = sb.mount(vendor{
		prefixes:     []string{"/geniusdoc/"},
		handler:      mux,
		expireTokens: g.server.ExpireTokens,
		around: func(next http.Handler) http.Handler {
			return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { g.gauge.Serve(w, r, next) })
		},
	})
	return g, nil
}

func (g *GeniusDoc) allRoutes() *http.ServeMux {
	mux := g.routes(geniusDocFHIRPath)
	mux.HandleFunc("GET "+geniusDocFHIRPath+chart.ContentPath+"{id}", g.api.ServeContent)

	// The document spells this path both ways.
	for _, path := range []string{"/authorize", "/Authorize"} {
		mux.HandleFunc("GET "+geniusDocOAuthPath+path, g.site.ServeAuthorize)
		mux.HandleFunc("POST "+geniusDocOAuthPath+path, g.site.ServeAuthorize)
	}
	mux.HandleFunc("POST "+geniusDocOAuthPath+"/token", func(w http.ResponseWriter, r *http.Request) {
		g.site.ServeToken(w, r, oauth.AuthorizationCode, oauth.RefreshToken, oauth.ClientCredentials)
	})
	mux.HandleFunc("POST "+geniusDocOAuthPath+"/revoke", g.site.ServeRevoke)
	mux.HandleFunc("POST "+geniusDocOAuthPath+"/introspect", g.site.ServeIntrospect)
	mux.HandleFunc("GET "+geniusDocOAuthPath+"/.well-known/openid-configuration", g.site.ServeDiscovery)
	mux.HandleFunc("GET "+geniusDocOAuthPath+oauth.KeysPath, g.server.ServeKeys)

	mux.HandleFunc("GET "+geniusDocBulkPath+"/{job}", func(w http.ResponseWriter, r *http.Request) {
		g.exports.ServeStatus(w, r, r.PathValue("job"))
	})
	mux.HandleFunc("DELETE "+geniusDocBulkPath+"/{job}", func(w http.ResponseWriter, r *http.Request) {
		g.exports.ServeDelete(w, r, r.PathValue("job"))
	})
	mux.HandleFunc("GET "+geniusDocBulkPath+"/{job}/{file}", func(w http.ResponseWriter, r *http.Request) {
		g.exports.ServeFile(w, r, r.PathValue("job"), r.PathValue("file"))
	})
	return mux
}

func (g *GeniusDoc) env(e *environment) {
	e.set("GENIUSDOC_FHIR_URL", g.FHIRURL)
	e.set("GENIUSDOC_OAUTH_URL", g.OAuthURL)
	e.set("GENIUSDOC_CLIENT_ID", g.ClientID)
	e.set("GENIUSDOC_CLIENT_SECRET", g.ClientSecret)
	e.set("GENIUSDOC_REDIRECT_URL", g.RedirectURL)
	e.set("GENIUSDOC_BACKEND_CLIENT_ID", g.BackendClientID)
	e.set("GENIUSDOC_GROUP_ID", g.GroupID)
	e.file("GENIUSDOC_KEY_FILE", "geniusdoc.pem", privateKeyPEM(g.Key()))
}
