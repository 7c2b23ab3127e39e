package sandbox

import (
	"crypto/rand"
	"crypto/rsa"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

const (
	asamSignOnPath = "/SingleSignOn"
	asamPagesPath  = "/continuum/"
	asamCookie     = "continuum_session"
)

var asamKey = lazyRSAKey()

// ASAMOptions sets up the ASAM CONTINUUM simulator.
type ASAMOptions struct {
	// PublicKey, if set, is trusted in place of the public half of [ASAM.Key]. With it, a test can sign
	// with a key of its own.
	PublicKey *rsa.PublicKey
}

// ASAM simulates the single sign-on of ASAM CONTINUUM. A form that passes gets a session cookie and a
// redirect to a page that shows who signed in, so an http.Client needs a cookie jar to see that page.
// A form that fails gets a page that says why: 401 for its signature or ids, 404 for a timestamp more
// than a minute off, and 400 for its shape.
type ASAM struct {
	*Simulator

	// URL is where the form is posted.
	URL            string
	EHRID          int64
	OrganizationID int64
	APIKey         string

	options ASAMOptions
	now     func() time.Time

	mu       sync.Mutex
	signOns  []ASAMSignOn
	sessions map[string]ASAMSignOn // by cookie
}

// ASAMSignOn is a form that the simulator accepted.
type ASAMSignOn struct {
	UserID         string
	UserName       string
	UserEmail      string
	PatientID      string
	AssessmentType string
	AssessmentID   string
	Timestamp      time.Time
}

func newASAM(sb *Sandbox, options ASAMOptions) *ASAM {
	a := &ASAM{
		URL:            sb.URL + asamSignOnPath + "/",
		EHRID:          12,
		OrganizationID: 345,
		APIKey:         "SANDBOXASAMAPIKEY0000000000000000000000001",
		options:        options,
		now:            sb.Now,
		sessions:       map[string]ASAMSignOn{},
	}
	a.Simulator = sb.mount(vendor{
		prefixes:     []string{asamSignOnPath, asamPagesPath},
		handler:      http.HandlerFunc(a.serveHTTP),
		expireTokens: a.endSessions,
	})
	return a
}

// Key returns the key that signs sign-on forms. It is made on first use and shared by every sandbox
// in the process, so do not change it.
func (*ASAM) Key() *rsa.PrivateKey { return asamKey() }

// SignOns returns the forms accepted so far, oldest first.
func (a *ASAM) SignOns() []ASAMSignOn {
	a.mu.Lock()
	defer a.mu.Unlock()
	return slices.Clone(a.signOns)
}

func (a *ASAM) env(e *environment) {
	e.set("ASAM_URL", a.URL)
	e.set("ASAM_EHR_ID", strconv.FormatInt(a.EHRID, 10))
	e.set("ASAM_ORGANIZATION_ID", strconv.FormatInt(a.OrganizationID, 10))
	e.set("ASAM_API_KEY", a.APIKey)
	e.file("ASAM_KEY_FILE", "asam.pem", privateKeyPEM(a.Key()))
}

func (a *ASAM) serveHTTP(w http.ResponseWriter, r *http.Request) {
	switch strings.TrimSuffix(r.URL.Path, "/") {
	case asamSignOnPath:
		a.signOn(w, r)
	case asamPagesPath + "patient", asamPagesPath + "assessment":
		a.showSession(w, r)
	default:
		http.NotFound(w, r)
	}
}

func (a *ASAM) signOn(w http.ResponseWriter, r *http.Request) {
	if !requirePost(w, r, "application/x-www-form-urlencoded") {
		return
	}
	body, _ := io.ReadAll(r.Body) // The core has it in memory.
	signOn, refusal := a.check(string(body))
	if refusal != nil {
		refusal.write(w)
		return
	}

	session := rand.Text()
	a.mu.Lock()
	a.signOns = append(a.signOns, signOn)
	a.sessions[session] = signOn
	a.mu.Unlock()

	//nolint:gosec // Secure would keep the cookie off plain HTTP, which is all the sandbox speaks.
	http.SetCookie(w, &http.Cookie{Name: asamCookie, Value: session, Path: asamPagesPath, HttpOnly: true, SameSite: http.SameSiteLaxMode})
	page := "patient"
	if signOn.AssessmentID != "" {
		page = "assessment"
	}
	http.Redirect(w, r, asamPagesPath+page, http.StatusFound)
}

func (a *ASAM) showSession(w http.ResponseWriter, r *http.Request) {
	var session string
	if cookie, err := r.Cookie(asamCookie); err == nil {
		session = cookie.Value
	}
	a.mu.Lock()
	signOn, ok := a.sessions[session]
	a.mu.Unlock()
	if !ok {
		refusal := asamRefusal{http.StatusUnauthorized, "This browser has no session. The form must be posted by the browser itself, or by a client that keeps cookies."}
		refusal.write(w)
		return
	}
	writeASAMPage(w, http.StatusOK, asamPage{Title: "Signed in", SignOn: &signOn})
}

func (a *ASAM) endSessions() {
	a.mu.Lock()
	defer a.mu.Unlock()
	clear(a.sessions)
}
