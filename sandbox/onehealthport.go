package sandbox

import (
	"encoding/hex"
	"net/http"
	"sync"
	"time"
)

// OneHealthPortOptions sets up the OneHealthPort simulator.
type OneHealthPortOptions struct {
	// DiscardXML keeps only the size and hash of each accepted document. For a long run, set
	// Config.KeepRequests as well, since each request's body is in the record.
	DiscardXML bool
}

// OneHealthPort simulates the gateway of the OneHealthPort HIE: the exchange of a JWT for an access
// token, and the submission of clinical documents.
//
// It accepts any body that is not empty: the vendor does not say what its repository checks, and its
// own sample is not well-formed. A test provokes the documented refusals like this:
//
//	401  [Simulator.ExpireTokens], [OneHealthPort.RevokeJWT] or [Sandbox.Advance]
//	403  [OneHealthPort.SetForbidden], or an x-doc-type other than CCD
//	503  [OneHealthPort.SetMaintenance]
//	514  a document about UnknownPatientID, or [OneHealthPort.SetPatientKnown]
//	515  any facility id but FacilityID
type OneHealthPort struct {
	*Simulator

	// BaseURL is the origin.
	BaseURL string
	// JWT is good for six months from the start.
	JWT        string
	FacilityID string
	// UnknownPatientID, as the extension of a document's recordTarget/patientRole/id, gets a 514.
	UnknownPatientID string

	options OneHealthPortOptions
	now     func() time.Time

	mu              sync.Mutex
	jwts            map[string]time.Time // to their expiry
	accessTokens    map[string]ohpAccessToken
	documents       []OneHealthPortDocument
	documentIndex   map[ohpDocumentKey]int
	unknownPatients map[string]bool
	forbidden       bool
	maintenance     bool
}

func newOneHealthPort(sb *Sandbox, options OneHealthPortOptions) *OneHealthPort {
	o := &OneHealthPort{
		BaseURL:          sb.URL,
		FacilityID:       "sbx4clin",
		UnknownPatientID: "UNKNOWN-PATIENT",
		options:          options,
		now:              sb.Now,
		jwts:             map[string]time.Time{},
		accessTokens:     map[string]ohpAccessToken{},
		documentIndex:    map[ohpDocumentKey]int{},
		unknownPatients:  map[string]bool{},
	}
	o.unknownPatients[o.UnknownPatientID] = true
	o.JWT = o.IssueJWT(ohpJWTLife)
	o.Simulator = sb.mount(vendor{
		prefixes:     []string{"/ohp/", "/webservice/"},
		handler:      http.HandlerFunc(o.serveHTTP),
		expireTokens: o.expireTokens,
	})
	return o
}

// SetForbidden makes every submission get a 403, as when the JWT is not set up for clinical
// documents, or ends that.
func (o *OneHealthPort) SetForbidden(forbidden bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.forbidden = forbidden
}

// SetMaintenance takes the repository offline, so that every submission gets a 503, or brings it
// back. The gateway issues access tokens all the while.
func (o *OneHealthPort) SetMaintenance(offline bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.maintenance = offline
}

// SetPatientKnown says whether the repository knows the patient whose recordTarget/patientRole/id has
// this extension. At the start it knows all but UnknownPatientID.
func (o *OneHealthPort) SetPatientKnown(id string, known bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.unknownPatients[id] = !known
}

func (o *OneHealthPort) env(e *environment) {
	e.set("ONEHEALTHPORT_BASE_URL", o.BaseURL)
	e.set("ONEHEALTHPORT_JWT", o.JWT)
	e.set("ONEHEALTHPORT_FACILITY_ID", o.FacilityID)
}

func (o *OneHealthPort) serveHTTP(w http.ResponseWriter, r *http.Request) {
	// The vendor's samples have " 0" after the tracking id.
	trackingID := "Id-" + hex.EncodeToString(randomBytes(12))
	correlationID := trackingID + " 0"
	w.Header().Set("X-CorrelationID", correlationID)

	switch r.URL.Path {
	case "/ohp/oauth/jwt/token":
		o.exchangeJWT(w, r)
	case "/webservice/ClinicalDocuments":
		o.submit(w, r, trackingID, correlationID)
	default:
		http.NotFound(w, r)
	}
}
