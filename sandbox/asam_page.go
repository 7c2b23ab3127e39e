package sandbox

import (
	"html/template"
	"net/http"
	"sync"
)

type asamPage struct {
	Title  string
	Reason string
	SignOn *ASAMSignOn
}

var asamTemplate = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("asam").Parse(`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{.Title}} - ASAM CONTINUUM sandbox</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 36rem; margin: 3rem auto; padding: 0 1rem }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .4rem 1.5rem }
dd { margin: 0; overflow-wrap: anywhere; white-space: pre-wrap }
dt, footer { color: #566070 }
footer { margin-top: 2rem; padding-top: 1rem; border-top: 1px solid #d5dae1; font-size: .875rem }
</style>
</head>
<body>
<h1>{{.Title}}</h1>
{{with .Reason}}<p id="reason">{{.}}</p>
{{end}}{{with .SignOn}}<dl>
<dt>User</dt><dd id="user-name">{{.UserName}}</dd>
<dt>User id</dt><dd id="user-id">{{.UserID}}</dd>
<dt>Email</dt><dd id="user-email">{{.UserEmail}}</dd>
<dt>Patient id</dt><dd id="patient-id">{{.PatientID}}</dd>
{{with .AssessmentType}}<dt>Assessment type</dt><dd id="assessment-type">{{.}}</dd>
{{end}}{{with .AssessmentID}}<dt>Assessment id</dt><dd id="assessment-id">{{.}}</dd>
{{end}}</dl>
{{end}}<footer>This is ehrkit's simulator of the ASAM CONTINUUM sign-on, not the real service.</footer>
</body>
</html>
`))
})

func writeASAMPage(w http.ResponseWriter, status int, page asamPage) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_ = asamTemplate().Execute(w, page) // It fails only when the client has left.
}

func (r *asamRefusal) write(w http.ResponseWriter) {
	writeASAMPage(w, r.status, asamPage{Title: "Sign-on refused", Reason: r.reason})
}
