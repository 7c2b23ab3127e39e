package main

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

// planted stands for patient data, in what the user gives and in what the server answers.
const planted = "Zelda"

// echoes are failures that name a patient. None is retried after a wait.
func echoes() map[string]sandbox.Fault {
	fhirJSON := http.Header{"Content-Type": {"application/fhir+json"}}
	return map[string]sandbox.Fault{
		"OAuth error": {Status: 400, Body: `{"error":"invalid_client","error_description":"` + planted + `"}`},
		"challenge": {Status: 401, Body: planted, Header: http.Header{
			"Www-Authenticate": {`Bearer error="invalid_token", error_description="` + planted + `"`},
		}},
		"web page": {Status: 403, Body: "<html><title>" + planted + "</title></html>"},
		"outcome":  {Status: 422, Body: searchOutcome("error", "invalid"), Header: fhirJSON},
		"redirect": {Status: 302, Times: 1, Header: http.Header{"Location": {"/" + planted + "?name=" + planted}}},
	}
}

// credentialsIn returns the tokens and assertions that a simulator received.
func credentialsIn(requests []sandbox.Request) (credentials []string) {
	for _, r := range requests {
		if _, token, ok := strings.Cut(r.Header.Get("Authorization"), " "); ok {
			credentials = append(credentials, token)
		}
		form, _ := url.ParseQuery(string(r.Body)) // not every body is a form
		credentials = slices.Concat(credentials, form["assertion"], form["client_assertion"])
	}
	return credentials
}

func TestNoFailedRequestMakesACommandLeak(t *testing.T) {
	t.Parallel()
	backend := func(env map[string]string, args ...string) []string {
		return append(args, "--vendor", "geniusdoc", "--fhir-url", env["GENIUSDOC_FHIR_URL"],
			"--client-id", env["GENIUSDOC_BACKEND_CLIENT_ID"], "--key", env["GENIUSDOC_KEY_FILE"])
	}
	commands := map[string]func(env map[string]string, dir string) []string{
		"doctor": func(env map[string]string, _ string) []string { return backend(env, "doctor") },
		"search": func(env map[string]string, _ string) []string {
			return backend(env, "search", "Patient", "name="+planted)
		},
		"export": func(env map[string]string, dir string) []string {
			return backend(env, "export", "--group", env["GENIUSDOC_GROUP_ID"], "--type", "Patient", "--out", filepath.Join(dir, "export"))
		},
		"submit": func(env map[string]string, dir string) []string {
			return []string{"submit", "--facility", env["ONEHEALTHPORT_FACILITY_ID"], "--base-url", env["ONEHEALTHPORT_BASE_URL"],
				"--journal", filepath.Join(dir, "journal"), dir}
		},
	}
	for command, args := range commands {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			sb := sandbox.New(t)
			env, err := sb.Env()
			require.NoError(t, err)
			server := sb.GeniusDoc.Simulator
			if command == "submit" {
				server = sb.OneHealthPort.Simulator
			}
			try := func(name string, flags ...string) invocation {
				dir := t.TempDir()
				require.NoError(t, os.WriteFile(filepath.Join(dir, "visit.xml"), []byte(documentAbout(planted)), 0o600))
				server.ClearRequests()
				got := invoke(t, env, append(args(env, dir), flags...)...)
				for _, private := range append(credentialsIn(server.Requests()), planted, sb.OneHealthPort.JWT, sb.GeniusDoc.PatientID) {
					assert.NotContains(t, got.stdout+got.stderr, private, name)
				}
				return got
			}

			got := try("no fault")
			require.Equal(t, exitDone, got.code, got.stderr)
			requests := server.Requests()
			require.GreaterOrEqual(t, len(credentialsIn(requests)), 2, "an assertion and a token")
			for i, request := range requests {
				for name, fault := range echoes() {
					for _, flags := range [][]string{nil, {"--json"}} {
						fault.Skip = i
						name := fmt.Sprint(name, " at ", request.Method, " ", request.Path, flags)
						injection := server.Inject(fault)
						try(name, flags...)
						injection.Remove()
						assert.NotZero(t, injection.Count(), name)
					}
				}
			}
		})
	}
}
