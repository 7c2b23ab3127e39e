package medent_test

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
	"github.com/ehrkit/ehrkit/medent"
)

func TestThePracticeListIsReadInAnyContainer(t *testing.T) {
	const entry = `{"name":"Lakeside","baseUrl":"https://fhir.medent.com/fhir/R4/aB12/"}`
	lakeside := medent.Listing{ID: "aB12", Name: "Lakeside", URL: "https://fhir.medent.com/fhir/R4/aB12/"}
	for body, want := range map[string][]medent.Listing{
		`[` + entry + `]`:                                                           {lakeside},
		"\ufeff [" + entry + "]\r\n":                                                {lakeside},
		`{"practices":[` + entry + `]}`:                                             {lakeside},
		`{"count":1,"errors":[],"list":[` + entry + `]}`:                            {lakeside},
		`{"0":` + entry + `,"2":` + entry + `}`:                                     {lakeside, lakeside}, // PHP's form for an array with a gap
		`{"data":{"practices":[` + entry + `]},"error":""}`:                         {lakeside},
		`{"columns":["name"],"rows":[{"practice":` + entry + `}]}`:                  {lakeside},
		`{"baseUrl":"https://fhir.medent.com/fhir/R4","practices":[` + entry + `]}`: {lakeside},
		`[{"name":["odd"],"baseUrl":"https://other.example/r4"},` + entry + `]`:     {{URL: "https://other.example/r4"}, lakeside},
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
		`[{"title":"Lakeside"}]`, `{"errors":["invalid client"],"practices":[]}`, `{"error":{"code":401},"practices":[]}`,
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

func TestAPartlyUnreadableListGivesItsPracticesAndThenAnError(t *testing.T) {
	const entry = `{"name":"Lakeside","baseUrl":"$URL/fhir/R4/aB12"}`
	for _, body := range []string{
		`[7,` + entry + `]`, `{"a":[` + entry + `],"b":[{"title":"Hillside"}]}`, `{"error":"timed out","practices":[` + entry + `]}`,
	} {
		server := testkit.NewScript(t)
		server.Reply("*", http.StatusOK, body)
		client := newClient(t, medent.Config{BaseURL: server.URL, ClientID: "id"})
		got, err := testkit.Collect(client.Practices(t.Context()))
		assert.Len(t, got, 1, body)
		assert.ErrorIs(t, err, fhir.ErrIncomplete, body)

		app, err := client.Lookup(t.Context(), server.URL+"/fhir/R4/aB12")
		assert.NoError(t, err, body)
		assert.NotNil(t, app, body)
		_, err = client.Lookup(t.Context(), server.URL+"/fhir/R4/unread")
		assert.ErrorIs(t, err, fhir.ErrIncomplete, body)
	}

	server := testkit.NewScript(t)
	server.Reply("*", http.StatusOK, `{"resourceType":"Bundle","entry":[{"resource":{"id":"no type"}},
		{"resource":{"resourceType":"Endpoint","address":"https://fhir.medent.com/fhir/R4/aB12"}}]}`)
	got, err := testkit.Collect(medent.Directory(t.Context(), medent.DirectoryConfig{BaseURL: server.URL}))
	assert.Len(t, got, 1)
	assert.ErrorIs(t, err, fhir.ErrIncomplete)
}

type replyWith string

func (body replyWith) RoundTrip(r *http.Request) (*http.Response, error) {
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(string(body))), Request: r}, nil
}

func FuzzPracticeList(f *testing.F) {
	const entry = `{"name":"Lakeside","baseUrl":"https://medent.example/fhir/R4/aB12"}`
	for _, seed := range []string{entry, `[]`, `{"errors":[],"0":` + entry + `}`, `[{"name":7},null,[` + entry + `]]`, `{"baseUrl":"x","a":[{}]}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, body string) {
		client := newClient(t, medent.Config{BaseURL: testkit.MemoryURL, ClientID: "id", HTTP: ehrkit.HTTP{Transport: replyWith(body)}})
		list, err := testkit.Collect(client.Practices(t.Context()))
		switch {
		case err != nil && len(list) > 0:
			require.ErrorIs(t, err, fhir.ErrIncomplete)
		case err != nil:
			require.ErrorAs(t, err, new(*ehrkit.Error))
		case len(list) == 0:
			require.Regexp(t, `\[\s*\]`, body, "only an empty array is an empty list")
		}
		for _, listing := range list {
			if listing.ID != "" {
				require.Equal(t, testkit.MemoryURL+"/fhir/R4/"+listing.ID, practiceOf(t, client, listing.ID).FHIR().BaseURL())
			}
		}
	})
}
