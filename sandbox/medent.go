package sandbox

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
)

// MedentOptions sets up the medent simulator.
type MedentOptions struct {
	// Practices is how many there are, at most 10,000. The default is 2.
	Practices int
	// FHIR applies to every practice.
	FHIR FHIROptions
}

// Medent simulates medent: dynamic registration, the two practice directories, and for each practice
// a SMART launch, a FHIR API and group export. The client secret goes in a Basic header without
// form-escaping, and refreshing has a URL of its own.
type Medent struct {
	*Simulator
	*AuthServer

	// BaseURL is the origin, in place of https://fhir.medent.com.
	BaseURL   string
	Practices []*MedentPractice

	byID map[string]*MedentPractice
}

const (
	medentFHIRPath      = "/fhir/R4/"
	medentResourcesPath = "/fhir/resources/"
	medentStylePath     = medentResourcesPath + "smart-style.php"
	medentRegisterPath  = medentFHIRPath + "dynamicregistration/"
	medentTokenPath     = medentFHIRPath + "token/index.php"
	medentAsyncPath     = medentFHIRPath + "async/"

	maxPractices = 10_000
)

// medentTypes are those of US Core 3.1.1.
var medentTypes = []string{
	"AllergyIntolerance", "CarePlan", "CareTeam", "Condition", "Device", "DiagnosticReport", "DocumentReference",
	"Encounter", "Goal", "Immunization", "Location", "Medication", "MedicationRequest", "Observation",
	"Organization", "Patient", "Practitioner", "PractitionerRole", "Procedure", "Provenance",
}

func newMedent(sb *Sandbox, options MedentOptions) (*Medent, error) {
	if options.Practices < 0 || options.Practices > maxPractices {
		return nil, fmt.Errorf("sandbox: invalid MedentOptions: Practices must be from 0 to %d", maxPractices)
	}
	if err := options.FHIR.validate(medentTypes); err != nil {
		return nil, fmt.Errorf("sandbox: invalid MedentOptions: %w", err)
	}
	m := &Medent{BaseURL: sb.URL, byID: map[string]*MedentPractice{}}
	mux := http.NewServeMux()
	m.AuthServer = newAuthServer(sb, mux, m.oauthRules(options.FHIR), "/fhir/client/jwks.json", "system/*.*")
	for n := range cmp.Or(options.Practices, 2) {
		p := newMedentPractice(sb, m.AuthServer, n, options.FHIR)
		m.Practices, m.byID[p.ID] = append(m.Practices, p), p
	}

	mux.HandleFunc("POST "+medentRegisterPath+"{$}", m.serveRegistration)
	mux.HandleFunc(medentResourcesPath+"practices.php", m.servePractices)
	mux.HandleFunc("GET "+medentResourcesPath+"ServiceBaseURL.php", m.serveEndpoints)
	mux.HandleFunc("GET "+medentStylePath, serveMedentStyle)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		if p := m.practiceFor(r); p != nil {
			p.handler().ServeHTTP(w, r)
			return
		}
		reply.Outcome(w, http.StatusNotFound, "not-found", "The URL names no medent practice.")
	})
	m.Simulator = sb.mount(vendor{
		prefixes:     []string{"/fhir/"},
		handler:      mux,
		expireTokens: m.server.ExpireTokens,
		around:       m.limitConnections,
	})
	return m, nil
}

func (m *Medent) oauthRules(options FHIROptions) oauth.Rules {
	return options.adjust(oauth.Rules{
		Vendor:     "medent",
		AccessLife: 15 * time.Minute, BackendLife: 5 * time.Minute, RefreshLife: 24 * time.Hour,
		FixedScope: true, OpenIDNeedsUser: true, NeedIssuedAt: true, NeedRSAKey: true,
		Shape: func(grantType string, g *oauth.Grant, body reply.Object) {
			if slices.Contains(g.Scopes, "launch/patient") {
				body["patient"] = g.PatientID
			}
			switch grantType {
			case oauth.AuthorizationCode:
				body["need_patient_banner"], body["smart_style_url"] = false, m.BaseURL+medentStylePath
				if slices.Contains(g.Scopes, "fhirUser") {
					body["fhirUser"] = g.UserURL()
				}
			case oauth.RefreshToken:
				body["token_type"] = "bearer"
			case oauth.ClientCredentials:
				// A test that narrows the grant needs to see what is left of it.
				if options.GrantOnly == "" {
					body["scope"] = "none"
				}
			}
		},
	})
}

// practiceFor returns the practice that the request names in its path or query, or nil.
func (m *Medent) practiceFor(r *http.Request) *MedentPractice {
	if r.URL.Path == medentTokenPath || r.URL.Path == medentAsyncPath {
		return m.byID[r.URL.Query().Get("medent_practice_id")]
	}
	id, _, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, medentFHIRPath), "/")
	return m.byID[id]
}

func (m *Medent) limitConnections(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if p := m.practiceFor(r); p != nil {
			p.gauge.Serve(w, r, next)
			return
		}
		next.ServeHTTP(w, r)
	})
}

func serveMedentStyle(w http.ResponseWriter, _ *http.Request) {
	reply.JSON(w, http.StatusOK, reply.Object{
		"color_background": "#ffffff", "color_text": "#1c2630", "font_family_body": "system-ui, sans-serif",
	})
}

func (m *Medent) env(e *environment) {
	first := m.Practices[0]
	e.set("MEDENT_BASE_URL", m.BaseURL)
	e.set("MEDENT_PRACTICE_ID", first.ID)
	e.set("MEDENT_FHIR_URL", first.FHIRURL)
	e.set("MEDENT_GROUP_ID", first.GroupID)
	e.set("MEDENT_CLIENT_ID", m.BackendClientID)
	e.file("MEDENT_KEY_FILE", "medent.pem", privateKeyPEM(m.Key()))
}
