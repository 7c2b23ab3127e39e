package medent_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/medent"
)

func TestThePracticeListIsReadInAnyContainer(t *testing.T) {
	const entry = `{"name":"Lakeside","baseUrl":"https://fhir.medent.com/fhir/R4/aB12/"}`
	lakeside := medent.Listing{ID: "aB12", Name: "Lakeside", URL: "https://fhir.medent.com/fhir/R4/aB12/"}
	for body, want := range map[string][]medent.Listing{
		`[` + entry + `]`:                                {lakeside},
		"\ufeff [" + entry + "]\r\n":                     {lakeside},
		`{"practices":[` + entry + `]}`:                  {lakeside},
		`{"count":1,"errors":[],"list":[` + entry + `]}`: {lakeside},
		entry:              {lakeside},
		`[]`:               nil,
		`{"practices":[]}`: nil,
		`[{"name":7,"baseUrl":"https://other.example/r4"},{"name":"No URL"},` + entry + `]`: {
			{Name: "7", URL: "https://other.example/r4"}, {Name: "No URL"}, lakeside,
		},
	} {
		server := testkit.NewScript(t)
		server.Reply("/fhir/resources/practices.php", http.StatusOK, body)
		got, err := testkit.Collect(newClient(t, medent.Config{BaseURL: server.URL, ClientID: "id &1"}).Practices(t.Context()))
		require.NoError(t, err, body)
		assert.Equal(t, want, got, body)

		sent := server.Take()
		require.Len(t, sent, 1)
		assert.Equal(t, "POST /fhir/resources/practices.php", sent[0].Line)
		assert.Equal(t, "application/x-www-form-urlencoded", sent[0].Header.Get("Content-Type"))
		assert.Equal(t, "clientid=id+%261", sent[0].Body)
	}
}

func TestAReplyThatIsNoPracticeListIsNotAnEmptyOne(t *testing.T) {
	for _, body := range []string{
		``, `null`, `{}`, `"no"`, `<html>Invalid client</html>`, `{"error":"invalid client"}`, `{"error":"invalid client","practices":[]}`,
		`[{"title":"Lakeside"}]`, `{"errors":["invalid client"],"practices":[]}`,
	} {
		server := testkit.NewScript(t)
		server.Reply("*", http.StatusOK, body)
		_, err := testkit.Collect(newClient(t, medent.Config{BaseURL: server.URL, ClientID: "id"}).Practices(t.Context()))
		assert.ErrorIs(t, err, ehrkit.ErrBadReply, body)
	}
}

func TestTheOpenDirectoryNeedsNoRegistration(t *testing.T) {
	server := testkit.NewScript(t)
	server.Reply("/fhir/resources/ServiceBaseURL.php", http.StatusOK, `{"resourceType":"Bundle","type":"collection","entry":[
		{"resource":{"resourceType":"Endpoint","id":"e1","status":"active","address":"https://fhir.medent.com/fhir/R4/aB12"}},
		{"resource":{"resourceType":"Organization","id":"o1","name":"Lakeside","address":[{"city":"Auburn"}],"endpoint":[{"reference":"Endpoint/e1"}]}}]}`)
	got, err := testkit.Collect(medent.Directory(t.Context(), medent.DirectoryConfig{BaseURL: server.URL}))
	require.NoError(t, err)
	require.Len(t, got, 1)
	assert.Equal(t, []string{"aB12", "Lakeside", "active", "Auburn"}, []string{got[0].ID, got[0].Name, got[0].Status, got[0].Organizations[0].Addresses[0].City})

	sent := server.Take()
	require.Len(t, sent, 1)
	assert.Equal(t, "GET /fhir/resources/ServiceBaseURL.php", sent[0].Line)
	assert.Empty(t, sent[0].Header.Get("Authorization"))
}
