package fhir_test

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

// repliesByURL stands in for an HTTPS server, and opens no connection.
type repliesByURL map[string]string

func (replies repliesByURL) RoundTrip(r *http.Request) (*http.Response, error) {
	body, ok := replies[r.URL.String()]
	resp := &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(body)), Request: r}
	if !ok {
		resp.StatusCode = http.StatusNotFound
	}
	return resp, nil
}

func TestAServersOwnLinksWithHTTPAreFollowedOverHTTPS(t *testing.T) {
	client, err := fhir.New(fhir.Config{BaseURL: "https://ehr.example/r4", HTTP: ehrkit.HTTP{Transport: repliesByURL{
		"https://ehr.example/r4/Patient":        `{"resourceType":"Bundle","link":[{"relation":"next","url":"http://ehr.example/r4/Patient?p=2"}]}`,
		"https://ehr.example/r4/Patient?p=2":    `{"resourceType":"Bundle","entry":[{"resource":{"resourceType":"Patient"}}]}`,
		"https://ehr.example/r4/Binary/1":       "note",
		"https://ehr.example/r4/Practitioner/7": `{"resourceType":"Practitioner"}`,
		"https://other.example/1":               "note",
	}}})
	require.NoError(t, err)

	found, err := testkit.Collect(client.Search(t.Context(), "Patient"))
	assert.NoError(t, err)
	assert.Len(t, found, 1)
	_, _, err = client.ReadAttachment(t.Context(), fhir.Attachment{URL: "http://ehr.example/r4/Binary/1"})
	assert.NoError(t, err)
	_, err = client.Resolve(t.Context(), fhir.Resource{}, fhir.Reference{Reference: "http://ehr.example/r4/Practitioner/7"})
	assert.NoError(t, err)
	_, _, err = client.ReadAttachment(t.Context(), fhir.Attachment{URL: "http://other.example/1"})
	assert.ErrorContains(t, err, "plain HTTP")
}
