package sandbox

import (
	"fmt"
	"net/http"
	"strings"
	"sync"

	"github.com/ehrkit/ehrkit/sandbox/internal/chart"
	"github.com/ehrkit/ehrkit/sandbox/internal/export"
	"github.com/ehrkit/ehrkit/sandbox/internal/oauth"
)

const (
	medentMaxConnections = 50
	medentPerFile        = 50
)

// MedentPractice is one practice, with its own patients, tokens, exports and limit of 50 connections.
type MedentPractice struct {
	*FHIRServer

	ID string
	// RefreshURL takes refresh tokens, which TokenURL refuses.
	RefreshURL string

	handler func() *http.ServeMux
}

func medentPracticeName(n int) string {
	places := []string{"Alder Creek", "Birch Hollow", "Cedar Point", "Dunmore", "Elm Ridge"}
	name := places[n%len(places)] + " Family Practice"
	if n >= len(places) {
		name += fmt.Sprintf(" %d", 1+n/len(places))
	}
	return name
}

func newMedentPractice(sb *Sandbox, auth *AuthServer, n int, options FHIROptions) *MedentPractice {
	id := fmt.Sprintf("Sbx%05d", n+1)
	base, query := sb.URL+medentFHIRPath+id, "?medent_practice_id="+id
	async := sb.URL + medentAsyncPath + query
	p := &MedentPractice{ID: id, RefreshURL: base + "/token"}
	p.FHIRServer = newFHIRServer(sb, auth, fhirSetup{
		options: options,
		site: &oauth.Site{
			Name: medentPracticeName(n), FHIRURL: base, Issuer: base, AuthorizeURL: base + "/authorize",
			TokenURL: sb.URL + medentTokenPath + query, RegisterURL: sb.URL + medentRegisterPath,
		},
		practice: chart.Practice{ID: id, Types: medentTypes, CCDA: chart.BinaryLink, Medent: true},
		exports: export.Rules{
			PerFile: medentPerFile, OnePerGroup: true, KeepStarted: true, RegisteredScopes: true, NoTypeFilter: true, Bare: true,
			StatusURL: func(job *export.Job) string { return async + "&request=" + job.ID },
			FileURL: func(job *export.Job, name string) string {
				return async + "&filename=" + job.ID + "." + name
			},
		},
		guide: "http://hl7.org/fhir/us/core/ImplementationGuide/hl7.fhir.us.core|3.1.1",
	})
	p.gauge.Limit = medentMaxConnections
	p.handler = sync.OnceValue(func() *http.ServeMux { return p.allRoutes(auth) })
	return p
}

func (p *MedentPractice) allRoutes(auth *AuthServer) *http.ServeMux {
	base := medentFHIRPath + p.ID
	mux := p.routes(base)
	mux.HandleFunc("GET "+base+"/authorize", p.site.ServeAuthorize)
	mux.HandleFunc("POST "+base+"/authorize", p.site.ServeAuthorize)
	mux.HandleFunc("GET "+base+"/.well-known/openid-configuration", p.site.ServeDiscovery)
	mux.HandleFunc("GET "+base+oauth.KeysPath, auth.server.ServeKeys)
	mux.HandleFunc("POST "+medentTokenPath, func(w http.ResponseWriter, r *http.Request) {
		p.site.ServeToken(w, r, oauth.AuthorizationCode, oauth.ClientCredentials)
	})
	mux.HandleFunc("POST "+base+"/token", func(w http.ResponseWriter, r *http.Request) {
		p.site.ServeToken(w, r, oauth.RefreshToken)
	})
	mux.HandleFunc("GET "+medentAsyncPath+"{$}", func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		if !query.Has("filename") {
			p.exports.ServeStatus(w, r, query.Get("request"))
			return
		}
		// The job's id, then the type and the file's number: 2.76.Patient.0.
		parts := strings.Split(query.Get("filename"), ".")
		cut := max(0, len(parts)-2)
		p.exports.ServeFile(w, r, strings.Join(parts[:cut], "."), strings.Join(parts[cut:], "."))
	})
	mux.HandleFunc("DELETE "+medentAsyncPath+"{$}", func(w http.ResponseWriter, r *http.Request) {
		p.exports.ServeDelete(w, r, r.URL.Query().Get("request"))
	})
	return mux
}
