package sandbox_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

func medentWith(t *testing.T, options sandbox.FHIROptions) (*sandbox.Sandbox, *sandbox.FHIRServer) {
	t.Helper()
	sb := fhirSandbox(t, sandbox.Config{Medent: sandbox.MedentOptions{FHIR: options}})
	return sb, sb.Medent.Practices[0].FHIRServer
}

func TestMedentExportHasTheDocumentsShape(t *testing.T) {
	t.Parallel()
	sb, p := medentWith(t, sandbox.FHIROptions{})
	token := backendLogin(t, sb, sb.Medent.AuthServer, p, "system/*.*").want(t, 200).text("access_token")
	require.Equal(t, []string{p.GroupID, "3"}, fhirGet(t, p.FHIRURL+"/Group?active=true", token).texts("entry.resource.id"))

	status := startExport(t, p, token, "")
	manifest := fhirGet(t, status, token).want(t, 200)
	assert.Equal(t, "100%", manifest.header.Get("X-Progress"))
	assert.Equal(t, "2026-03-02T12:00:00Z", manifest.text("transactionTime"))
	assert.Equal(t, p.FHIRURL+"/Group/2/$export", manifest.text("request"))
	assert.Equal(t, []any{true}, manifest.values("requiresAccessToken"))
	assert.Empty(t, manifest.values("output.type"))
	assert.Empty(t, manifest.values("output.count"))

	patientsURL := sb.URL + "/fhir/R4/async/?medent_practice_id=Sbx00001&filename=2.1.Patient.0"
	require.Contains(t, manifest.texts("output.url"), patientsURL)
	patients := fhirGet(t, patientsURL, token, "Range", "bytes=5-").want(t, 200).body
	assert.True(t, strings.HasPrefix(patients, `{"active":true,"address":{"city":`), patients)
	fhirDo(t, http.MethodGet, patientsURL, "").want(t, 401)
	fhirGet(t, strings.Replace(patientsURL, "Patient.0", "Patient.1", 1), token).want(t, 404)

	files := download(t, status, token)
	assert.Len(t, slices.MaxFunc(files, func(a, b []string) int { return len(a) - len(b) }), 50)
	assert.Equal(t, recordLines(p.Exported()), slices.Concat(files...))
	held := slices.DeleteFunc(p.Records(), func(r sandbox.Record) bool { return r.Type == "Group" })
	assert.Equal(t, held, p.Exported())
}

func TestMedentExportRunsByTheSandboxClock(t *testing.T) {
	t.Parallel()
	sb, p := medentWith(t, sandbox.FHIROptions{ExportQueue: time.Hour, ExportTime: 4 * time.Hour, AccessTokenLife: 1000 * time.Hour})
	token := p.AccessToken()
	status := startExport(t, p, token, "")
	progress := func() string { return fhirGet(t, status, token).want(t, 202).header.Get("X-Progress") }
	assert.Equal(t, "0%", progress())

	sb.Advance(2 * time.Hour)
	assert.Equal(t, "25%", progress())
	kickOff(t, p, token, p.GroupID, "").want(t, 429)
	kickOff(t, p, token, "3", "").want(t, 202) // the rule is for each group
	otherApp := backendLogin(t, sb, sb.Medent.AuthServer, p, "system/*.rs").text("access_token")
	kickOff(t, p, otherApp, p.GroupID, "").want(t, 202) // and for each app
	fhirGet(t, status, otherApp).want(t, 404)
	assert.Equal(t, 3, p.KickOffs())

	sb.Advance(3*time.Hour - time.Second)
	assert.Equal(t, "99%", progress())
	sb.Advance(time.Second)
	file := fhirGet(t, status, token).want(t, 200).text("output.url")

	sb.Advance(24*time.Hour - time.Second)
	fhirGet(t, file, token).want(t, 200)
	sb.Advance(time.Second)
	fhirGet(t, file, token).want(t, 404)
	assert.Equal(t, "Request Not Found", fhirGet(t, status, token).want(t, 404).text("issue.diagnostics"))
	kickOff(t, p, token, p.GroupID, "").want(t, 202)
}

func TestMedentKickOffDestroysACompletedExport(t *testing.T) {
	t.Parallel()
	_, p := medentWith(t, sandbox.FHIROptions{})
	token := p.AccessToken()
	first := startExport(t, p, token, "")
	file := fhirGet(t, first, token).want(t, 200).text("output.url")
	second := startExport(t, p, token, "")
	fhirGet(t, first, token).want(t, 404)
	fhirGet(t, file, token).want(t, 404)
	fhirGet(t, second, token).want(t, 200)
}

func TestMedentDeletesOnlyAnExportThatHasNotStarted(t *testing.T) {
	t.Parallel()
	sb, p := medentWith(t, sandbox.FHIROptions{ExportQueue: time.Minute, ExportTime: time.Minute})
	token := p.AccessToken()
	remove := func(status string) fhirReply {
		return fhirDo(t, http.MethodDelete, status, "", "Authorization", "Bearer "+token)
	}
	status := startExport(t, p, token, "")
	assert.Equal(t, "information", remove(status).want(t, 202).text("issue.severity"))
	remove(status).want(t, 404)

	status = startExport(t, p, token, "")
	for range 2 { // running, then complete
		sb.Advance(time.Minute)
		assert.Equal(t, "Request Already Started, Cannot Remove.", remove(status).want(t, 424).text("issue.diagnostics"))
	}
	fhirGet(t, status, token).want(t, 200)
}

func TestMedentKickOffRefusals(t *testing.T) {
	t.Parallel()
	sb, p := medentWith(t, sandbox.FHIROptions{})
	token, target := p.AccessToken(), p.FHIRURL+"/Group/2/$export"
	for query, cause := range map[string]string{
		"?_type=Patient":                    "_type is not supported",
		"?_typeFilter=Patient":              "_typeFilter is not supported",
		"?_since=2025-01-01":                "_since must be an instant",
		"?_since=2025-01-01T00:00:00+01:00": "plus sign",
		"?_outputFormat=csv":                "NDJSON",
	} {
		assert.Contains(t, kickOff(t, p, token, p.GroupID, query).want(t, 400).body, cause)
	}
	assert.Contains(t, fhirGet(t, target, token, "Accept", "application/fhir+json").want(t, 400).body, "Prefer")
	assert.Contains(t, fhirGet(t, target, token, "Prefer", "respond-async").want(t, 400).body, "Accept")
	fhirDo(t, http.MethodPost, target, "").want(t, 405)
	fhirGet(t, p.FHIRURL+"/$export", token).want(t, 404)
	fhirGet(t, p.FHIRURL+"/Patient/$export", token).want(t, 404)
	kickOff(t, p, token, "77", "").want(t, 404)
	kickOff(t, p, p.AccessToken("user/*.rs"), p.GroupID, "").want(t, 403)
	kickOff(t, p, sb.Medent.Practices[1].AccessToken(), p.GroupID, "").want(t, 401)
	assert.Zero(t, p.KickOffs())
}

func TestMedentExportsTheRegisteredScopesThatThePracticeAllows(t *testing.T) {
	t.Parallel()
	sb, p := medentWith(t, sandbox.FHIROptions{GrantOnly: "system/Patient.rs system/Goal.rs system/Device.rs", ExportFailures: []string{"Device"}})
	token := backendLogin(t, sb, sb.Medent.AuthServer, p, "system/Patient.rs").want(t, 200).text("access_token")
	manifest := fhirGet(t, startExport(t, p, token, ""), token).want(t, 200)
	assert.Equal(t, p.Records("Goal", "Patient"), p.Exported())
	assert.Equal(t, []string{"Device"}, manifest.texts("error.type"))
	assert.Equal(t, "OperationOutcome", fhirGet(t, manifest.text("error.url"), token).want(t, 200).text("resourceType"))
}

func TestMedentExportSinceGivesWhatChanged(t *testing.T) {
	t.Parallel()
	sb, p := medentWith(t, sandbox.FHIROptions{})
	token := p.AccessToken()
	assert.Empty(t, download(t, startExport(t, p, token, "?_since=2026-03-02T07:00:00-05:00"), token))

	sb.Advance(time.Minute)
	goal := `{"resourceType":"Goal","id":"new","subject":{"reference":"Patient/` + p.PatientID + `"},"target":[{"dueDate":"2027-01-01"}]}`
	require.NoError(t, p.Put([]byte(goal)))
	assert.Equal(t, [][]string{{goal}}, download(t, startExport(t, p, token, "?_since=2026-03-02T13:00:00%2B01:00"), token))
}
