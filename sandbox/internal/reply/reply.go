// Package reply writes the JSON answers that the FHIR simulators share.
package reply

import (
	"encoding/json"
	"net/http"
)

// Object is a JSON object in a reply.
type Object = map[string]any

// JSON answers with v as application/json.
func JSON(w http.ResponseWriter, status int, v any) {
	write(w, status, "application/json", v)
}

// FHIR answers with the resource v.
func FHIR(w http.ResponseWriter, status int, v any) {
	write(w, status, "application/fhir+json", v)
}

// Outcome answers with an OperationOutcome, which is an error from status 400 up.
func Outcome(w http.ResponseWriter, status int, code, text string) {
	severity := "information"
	if status >= http.StatusBadRequest {
		severity = "error"
	}
	FHIR(w, status, NewOutcome(severity, code, text))
}

// NewOutcome returns an OperationOutcome with one issue.
func NewOutcome(severity, code, text string) Object {
	return Object{
		"resourceType": "OperationOutcome",
		"issue":        []Object{{"severity": severity, "code": code, "diagnostics": text}},
	}
}

func write(w http.ResponseWriter, status int, contentType string, v any) {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	enc := json.NewEncoder(w)
	enc.SetEscapeHTML(false) // stored resources go out byte for byte
	_ = enc.Encode(v)        // fails only when the client has gone
}
