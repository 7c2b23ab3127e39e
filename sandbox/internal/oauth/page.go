package oauth

import (
	_ "embed"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/ehrkit/ehrkit/sandbox/internal/scope"
)

// The two accounts at every site. The page fills them in: they guard nothing.
const (
	patientLogin   = "patient"
	clinicianLogin = "clinician"
	password       = "sandbox"
)

const maxForm = 1 << 20

//go:embed page.html
var pageSource string

var pageTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("page").Parse(pageSource))
})

type page struct {
	Vendor, Site, App  string
	Problem            string
	Request            string // the authorize request, carried through the form
	Username, Password string // empty in an EHR launch, whose user is signed in
	Choices            []choice
}

type choice struct {
	Scope, Meaning string
	Checked        bool
}

// ServeAuthorize is the authorize endpoint: it shows the login and consent page and takes its form.
func (site *Site) ServeAuthorize(w http.ResponseWriter, r *http.Request) {
	p := page{Vendor: site.server.rules.Vendor, Site: site.Name, Request: r.URL.RawQuery}
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	decision := r.PostFormValue("decision")
	if decision != "" {
		p.Request = r.PostFormValue("request")
	} else if r.Method == http.MethodPost {
		p.Request = r.PostForm.Encode()
	}
	a, err := site.identify(p.Request)
	if err != nil {
		p.Problem = "The app's request cannot be used: " + err.Error() + "."
		p.write(w, http.StatusBadRequest)
		return
	}
	if refused := a.check(); refused != nil {
		redirect(w, a.refuse(refused))
		return
	}
	status, kept := http.StatusOK, a.scopes
	switch decision {
	case "":
	case "allow":
		kept = slices.DeleteFunc(slices.Clone(kept), func(text string) bool { return !slices.Contains(r.PostForm["scope"], text) })
		if user, ok := a.signIn(r.PostFormValue("username"), r.PostFormValue("password")); ok {
			redirect(w, a.approve(user, kept))
			return
		}
		status, p.Problem = http.StatusForbidden, "The user name or password is wrong."
	default:
		redirect(w, a.deny())
		return
	}
	if p.App = a.client.Name; p.App == "" {
		p.App = "An app"
	}
	if !a.query.Has("launch") {
		p.Username, p.Password = a.expectedUser(), password
	}
	for _, text := range a.scopes {
		p.Choices = append(p.Choices, choice{text, meaning(text), slices.Contains(kept, text)})
	}
	p.write(w, status)
}

func (a *authorization) signIn(user, given string) (string, bool) {
	if a.query.Has("launch") {
		return clinicianLogin, true
	}
	return user, (user == patientLogin || user == clinicianLogin) && given == password
}

func redirect(w http.ResponseWriter, callback string) {
	w.Header().Set("Location", callback)
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusFound)
}

func (p page) write(w http.ResponseWriter, status int) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'")
	w.WriteHeader(status)
	_ = pageTemplate().Execute(w, p) // fails only when the browser has gone
}

// meaning puts an allowed scope into a user's words.
func meaning(text string) string {
	s, ok := scope.Parse(text)
	if !ok {
		return map[string]string{
			"openid":           "Confirm who you are",
			"fhirUser":         "Find your own record",
			"launch":           "Know what is open in the EHR",
			"launch/patient":   "Know which patient is chosen",
			"launch/encounter": "Know which visit is chosen",
			"offline_access":   "Keep access after you leave",
			"online_access":    "Keep access while you are signed in",
		}[text]
	}
	what := "all records"
	if s.Type != "*" {
		what = s.Type + " records"
	}
	if s.Filter != nil {
		what = "some " + strings.TrimPrefix(what, "all ")
	}
	if s.Level == scope.Patient {
		return "Read " + what + " of this patient"
	}
	return "Read " + what + " that you can see"
}
