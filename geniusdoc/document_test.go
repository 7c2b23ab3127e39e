package geniusdoc_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

const summary = "<?xml version=\"1.0\"?>\r\n<ClinicalDocument xmlns=\"urn:hl7-org:v3\">Marker</ClinicalDocument>"

// references returns a search reply with a DocumentReference for each list of members.
func references(members ...string) string {
	for i, m := range members {
		members[i] = `{"resource":{"resourceType":"DocumentReference",` + m + `}}`
	}
	return `{"resourceType":"Bundle","type":"searchset","entry":[` + strings.Join(members, ",") + `]}`
}

func inline(document string) string {
	return `"content":[{"attachment":{"data":"` + base64.StdEncoding.EncodeToString([]byte(document)) + `"}}]`
}

func TestTheCCDAArrivesByteForByteInEachForm(t *testing.T) {
	inUTF16 := "\xff\xfe" + strings.Join(strings.Split(summary, ""), "\x00") + "\x00"
	for name, c := range map[string]struct{ content, want string }{
		"raw XML":  {`"content":[{"attachment":{"url":"$URL/raw"}}]`, summary},
		"a Binary": {`"content":[{"attachment":{"url":"Binary/1"}}]`, summary},
		"inline":   {inline(summary), summary},
		"UTF-16":   {inline(inUTF16), inUTF16},
		"unlabelled, beside a PDF": {`"content":[{"attachment":{"contentType":"application/pdf","data":"JVBERg=="}},
			{"attachment":{"url":"$URL/raw"}}]`, summary},
		"after its style sheet": {`"content":[{"attachment":{"contentType":"application/xslt+xml","data":"PHhzbC8+"}},
			{"attachment":{"contentType":"text/xml","url":"$URL/raw"}}]`, summary},
		"beside a web page": {`"content":[{"attachment":{"contentType":"application/xhtml+xml","url":"$URL/page"}},
			{"attachment":{"contentType":"text/xml","url":"$URL/raw"}}]`, summary},
	} {
		t.Run(name, func(t *testing.T) {
			gd, server := scripted(t)
			server.Reply("/DocumentReference", http.StatusOK, references(`"id":"d1",`+c.content))
			server.Reply("/raw", http.StatusOK, summary)
			server.Reply("/Binary/1", http.StatusOK,
				`{"resourceType":"Binary","contentType":"text/xml","data":"`+base64.StdEncoding.EncodeToString([]byte(summary))+`"}`)
			got, err := gd.CCDA(t.Context(), "1001")
			require.NoError(t, err)
			assert.Equal(t, c.want, string(got.XML))
			assert.Equal(t, "d1", got.Reference.ID)
			assert.NotContains(t, fmt.Sprintf("%v %s %#v", got, got, &got), "Marker")
			for _, r := range server.Take() {
				assert.Equal(t, "Bearer token", r.Header.Get("Authorization"), r.Line)
			}
		})
	}
}

func TestTheNewestCurrentCCDAIsChosenAndAllAreReachable(t *testing.T) {
	gd, server := scripted(t)
	server.Reply("/DocumentReference", http.StatusOK, references(
		`"id":"undated","status":"current",`+inline(summary),
		`"id":"wrong","status":"entered-in-error","date":"2021-01-01T00:00:00Z",`+inline(summary),
		`"id":"newest","status":"current","date":"2019-01-01T23:00:00-05:00",`+inline(summary),
		`"id":"replaced","status":"superseded","date":"2020-01-01T00:00:00Z",`+inline(summary),
		`"id":"older","status":"current","date":"2019-01-02T01:00:00Z",`+inline(summary),
	))
	got, err := gd.CCDA(t.Context(), "1001")
	require.NoError(t, err)
	assert.Equal(t, "newest", got.Reference.ID)
	assert.Equal(t, 2, got.Others)

	all, err := testkit.Collect(gd.CCDAs(t.Context(), "1001"))
	require.NoError(t, err)
	assert.Len(t, all, 5)
}

func TestWhatIsNotACCDAIsAnError(t *testing.T) {
	for name, c := range map[string]struct {
		reply string
		want  error
	}{
		"none":             {emptyBundle, ehrkit.ErrNotFound},
		"entered in error": {references(`"status":"entered-in-error",` + inline(summary)), ehrkit.ErrNotFound},
		"no attachment":    {references(`"id":"d1"`), ehrkit.ErrBadReply},
		"only its rendering": {references(`"content":[{"attachment":{"contentType":"text/xml"}},{"attachment":{"contentType":"text/html","data":"` +
			base64.StdEncoding.EncodeToString([]byte("<html>ClinicalDocument</html>")) + `"}}]`), ehrkit.ErrInvalidInput},
		"a login page": {references(inline("<html><body>Sign in</body></html>")), ehrkit.ErrBadReply},
	} {
		gd, server := scripted(t)
		server.Reply("/DocumentReference", http.StatusOK, c.reply)
		_, err := gd.CCDA(t.Context(), "1001")
		assert.ErrorIs(t, err, c.want, name)
	}
}

func TestACCDAThatCannotBeFetchedDoesNotHideTheRest(t *testing.T) {
	for members, want := range map[string]error{
		`"id":"no attachment"`: ehrkit.ErrBadReply,
		inline("%PDF"):         ehrkit.ErrBadReply,
		`"content":[{"attachment":{"url":"$URL/gone"}}]`: ehrkit.ErrNotFound,
		`"status":"entered-in-error"`:                    nil,
	} {
		gd, server := scripted(t)
		server.Reply("/gone", http.StatusNotFound, "")
		server.Reply("/DocumentReference", http.StatusOK, references(members, inline(summary)))
		got, err := testkit.Collect(gd.CCDAs(t.Context(), "1001"))
		assert.Len(t, got, 1, members)
		if assert.ErrorIs(t, err, want, members); want != nil {
			assert.ErrorIs(t, err, fhir.ErrIncomplete, members)
		}
	}
}
