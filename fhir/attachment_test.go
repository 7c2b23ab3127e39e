package fhir_test

import (
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// binaryDocument is longer than any buffer on the way, and its base64 has +, / and padding.
var binaryDocument = "%PDF" + strings.Repeat("\x00\xfb\xff\xfe\r\n?>", 5000)

func inBase64(document string) string { return base64.StdEncoding.EncodeToString([]byte(document)) }

func binaryResource(document string) string {
	return `{"resourceType":"Binary","id":"1","contentType":"application/pdf","data":"` + inBase64(document) + `"}`
}

func binaryInXML(document string) string {
	return `<?xml version="1.0"?><Binary xmlns="http://hl7.org/fhir"><contentType value="application/pdf"/><data value="` + inBase64(document) + `"/></Binary>`
}

// streamAttachment is ReadAttachment by way of OpenAttachment, a byte at a time.
func streamAttachment(t *testing.T, client *fhir.Client, a fhir.Attachment) (data []byte, contentType string, err error) {
	t.Helper()
	content, err := client.OpenAttachment(t.Context(), a)
	if err != nil {
		return nil, "", err
	}
	defer content.Close()
	data, err = io.ReadAll(iotest.OneByteReader(content))
	return data, content.ContentType, err
}

func assertAttachment(t *testing.T, client *fhir.Client, a fhir.Attachment, document, contentType string) {
	t.Helper()
	data, gotType, err := client.ReadAttachment(t.Context(), a)
	require.NoError(t, err)
	assert.True(t, document == string(data), "ReadAttachment gave other bytes")
	assert.Equal(t, contentType, gotType)
	data, gotType, err = streamAttachment(t, client, a)
	require.NoError(t, err)
	assert.True(t, document == string(data), "OpenAttachment gave other bytes")
	assert.Equal(t, contentType, gotType)
}

func assertAttachmentFails(t *testing.T, client *fhir.Client, a fhir.Attachment, want error) {
	t.Helper()
	data, _, err := client.ReadAttachment(t.Context(), a)
	assert.ErrorIs(t, err, want)
	assert.Nil(t, data)
	_, _, err = streamAttachment(t, client, a)
	assert.ErrorIs(t, err, want)
}

func TestInlineDataIsDecodedAsServersWriteIt(t *testing.T) {
	t.Parallel()
	s := startStub(t, nil)
	standard := inBase64(binaryDocument)
	for _, data := range []string{
		standard,
		strings.TrimRight(standard, "="),
		base64.URLEncoding.EncodeToString([]byte(binaryDocument)),
		strings.ReplaceAll(standard, "A", "\r\n A"),
		inBase64(binaryDocument[:100]) + inBase64(binaryDocument[100:]),
	} {
		assertAttachment(t, s.client(t), fhir.Attachment{ContentType: "application/pdf", Data: data, URL: "Binary/1"}, binaryDocument, "application/pdf")
	}
	for _, data := range []string{"not base64!", "aGVsb", standard + "*"} {
		assertAttachmentFails(t, s.client(t), fhir.Attachment{Data: data}, ehrkit.ErrInvalidInput)
	}
	assert.Empty(t, s.targets())
}

func TestADocumentIsUnwrappedByWhatItIsNotByItsLabel(t *testing.T) {
	t.Parallel()
	data := inBase64(binaryDocument)
	const pdf, stated = "application/pdf", "application/x-stated"
	for name, tt := range map[string]struct{ label, body, contentType string }{
		"raw":                      {pdf, binaryDocument, pdf},
		"raw without a real label": {"application/octet-stream", binaryDocument, stated},
		"Binary":                   {"application/fhir+json", binaryResource(binaryDocument), pdf},
		"Binary under a PDF label": {pdf, "\uFEFF\n" + binaryResource(binaryDocument), pdf},
		"Binary without a type":    {"application/json", `{ "resourceType" : "Binary", "data" : "` + data + `" }`, stated},
		"Binary with sorted names": {"application/json", `{"contentType":"application/pdf","data":"` + data + `","resourceType":"Binary"}`, pdf},
		"Binary from before R4":    {"application/json", `{"resourceType":"Binary","contentType":"application/pdf","content":"` + data + `"}`, pdf},
		"Binary in XML":            {"application/fhir+xml", binaryInXML(binaryDocument), pdf},
		"Binary with escapes": {
			"application/json",
			`{"resourceType":"Binary","data":"` + strings.NewReplacer("/", `\/`, "+", `\u002B`, "A", `\r\nA`).Replace(data) + `"}`, stated,
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			client := startStub(t, stubRoutes{"/r4/Binary/1": answer(200, tt.label, tt.body)}).client(t)
			assertAttachment(t, client, fhir.Attachment{URL: "Binary/1", ContentType: stated}, binaryDocument, tt.contentType)
		})
	}
}

func TestADocumentThatOnlyLooksLikeAResourcePassesUnchanged(t *testing.T) {
	t.Parallel()
	for _, tt := range []struct{ contentType, document string }{
		{"application/xml", "\uFEFF<?xml version=\"1.0\"?>\r\n<ClinicalDocument xmlns=\"urn:hl7-org:v3\"/>"},
		{"application/xml", `<Binary><data value="aGk="/></Binary>`},
		{"application/json", `{"data":"aGk="} `},
		{"application/fhir+json", searchset("", binaryResource("hi"))},
		{"application/rtf", `{\rtf1 ` + strings.Repeat(`{\b 5"}{\b 6"}[`, 2000) + `}`},
		{"text/html", "<!DOCTYPE html><p>A note"},
		{"text/plain", "<html>A note</html>"},
	} {
		client := startStub(t, stubRoutes{"*": answer(200, tt.contentType, tt.document)}).client(t)
		assertAttachment(t, client, fhir.Attachment{URL: "Binary/1", ContentType: tt.contentType}, tt.document, tt.contentType)
	}
}

func TestARelativeAttachmentURLIsResolvedAndGetsTheToken(t *testing.T) {
	t.Parallel()
	for link, target := range map[string]string{
		"Binary/1": "/r4/Binary/1", " /files/1?sig=a%2Fb+c ": "/files/1?sig=a%2Fb+c", "note.pdf": "/r4/note.pdf", "get?id=1": "/r4/get?id=1",
	} {
		s := startStub(t, stubRoutes{target: answer(200, "text/plain", "note")})
		assertAttachment(t, s.client(t), fhir.Attachment{URL: link}, "note", "text/plain")
		assert.Equal(t, "Bearer "+stubToken, s.requests()[0].header.Get("Authorization"))
	}
}

func TestAnAttachmentOnAnotherHostIsFetchedWithoutTheToken(t *testing.T) {
	t.Parallel()
	storage := startStub(t, stubRoutes{"/1?sig=x": answer(200, "text/plain", "note")})
	link := storage.URL + "/1?sig=x"
	s := startStub(t, stubRoutes{"/r4/Binary/1": http.RedirectHandler(link, http.StatusFound).ServeHTTP})
	assertAttachment(t, s.client(t), fhir.Attachment{URL: link}, "note", "text/plain")
	assertAttachment(t, s.client(t), fhir.Attachment{URL: "Binary/1"}, "note", "text/plain")
	assertAttachment(t, s.client(t, trusting(storage.URL)), fhir.Attachment{URL: link}, "note", "text/plain")
	var sent []string
	for _, r := range storage.requests() {
		sent = append(sent, r.header.Get("Authorization"))
	}
	assert.Equal(t, []string{"", "", "", "", "Bearer " + stubToken, "Bearer " + stubToken}, sent)
}

func TestAnAttachmentURLThatIsNoLinkIsAnError(t *testing.T) {
	t.Parallel()
	s := startStub(t, nil)
	for _, link := range []string{"none", "None.", "N/A", "", " ", "..", "#binary", "urn:uuid:1", "urn:oid:1.2", "data:text/plain,hi"} {
		assertAttachmentFails(t, s.client(t), fhir.Attachment{URL: link}, ehrkit.ErrInvalidInput)
	}
	assert.Empty(t, s.targets())
}

func TestAContainedBinaryDecodesIntoAnAttachment(t *testing.T) {
	t.Parallel()
	holder, err := fhir.ParseResource([]byte(`{"resourceType":"DocumentReference","contained":[` + binaryResource("note") + `]}`))
	require.NoError(t, err)
	client := startStub(t, nil).client(t)
	binary, err := client.Resolve(t.Context(), holder, referTo("#1"))
	require.NoError(t, err)
	var a fhir.Attachment
	require.NoError(t, binary.Decode(&a))
	assertAttachment(t, client, a, "note", "application/pdf")
}

func TestWhatIsNotTheDocumentIsAnErrorEvenUnder200(t *testing.T) {
	t.Parallel()
	whole := binaryResource(binaryDocument)
	for name, tt := range map[string]struct {
		status int
		body   string
		want   error
	}{
		"OperationOutcome":             {200, issueOutcome("error", "not-found", "purged"), ehrkit.ErrNotFound},
		"OperationOutcome, type last":  {200, `{"issue":[{"code":"forbidden"}],"resourceType":"OperationOutcome"}`, ehrkit.ErrForbidden},
		"OperationOutcome, all well":   {200, issueOutcome("information", "informational", "queued"), ehrkit.ErrUnavailable},
		"OperationOutcome in XML":      {200, `<OperationOutcome xmlns="http://hl7.org/fhir"><issue><code value="deleted"/></issue></OperationOutcome>`, ehrkit.ErrNotFound},
		"login page":                   {200, "\r\n<!doctype HTML>\n<form>", ehrkit.ErrBadReply},
		"nothing":                      {200, "", ehrkit.ErrBadReply},
		"accepted for later":           {202, "wait", ehrkit.ErrBadReply},
		"a part":                       {206, "%PD", ehrkit.ErrBadReply},
		"Binary without data":          {200, `{"resourceType":"Binary","contentType":"application/pdf"}`, ehrkit.ErrBadReply},
		"Binary with empty data":       {200, binaryResource(""), ehrkit.ErrBadReply},
		"Binary with null data":        {200, `{"resourceType":"Binary","data":null}`, ehrkit.ErrBadReply},
		"Binary that is not base64":    {200, `{"resourceType":"Binary","data":"<b>"}`, ehrkit.ErrBadReply},
		"Binary that ends in its data": {200, whole[:len(whole)/2], ehrkit.ErrBadReply},
		"Binary that ends before it":   {200, whole[:40], ehrkit.ErrBadReply},
		"Binary in XML that ends":      {200, binaryInXML(binaryDocument)[:2000], ehrkit.ErrBadReply},
		"empty 403":                    {403, "", ehrkit.ErrForbidden},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// With one place, a reply that was left open would block the second call for good.
			client := startStub(t, stubRoutes{"*": answer(tt.status, "application/pdf", tt.body)}).
				client(t, func(cfg *fhir.Config) { cfg.HTTP = httpx.Limited(cfg.HTTP, 1) })
			for range 2 {
				assertAttachmentFails(t, client, fhir.Attachment{URL: "Binary/1", ContentType: "application/pdf"}, tt.want)
			}
		})
	}
}

func TestAnEmptyDocumentIsFineWhereTheAttachmentSaysSo(t *testing.T) {
	t.Parallel()
	client := startStub(t, stubRoutes{"*": answer(200, "text/plain", "")}).client(t)
	assertAttachment(t, client, fhir.Attachment{URL: "Binary/1", Size: new(int64)}, "", "text/plain")
}

func TestADownloadThatBreaksOffNeverPassesForWhole(t *testing.T) {
	t.Parallel()
	for _, body := range []string{binaryDocument, binaryResource(binaryDocument), binaryInXML(binaryDocument)} {
		client := startStub(t, stubRoutes{"*": inTurn(cutOff(body), cutOff(body), answerJSON(body))}).client(t)
		_, _, err := streamAttachment(t, client, fhir.Attachment{URL: "Binary/1"})
		assert.ErrorIs(t, err, ehrkit.ErrUnavailable)

		data, _, err := client.ReadAttachment(t.Context(), fhir.Attachment{URL: "Binary/1"})
		require.NoError(t, err)
		assert.True(t, binaryDocument == string(data))
	}
}

func TestAttachmentLimitAtItsEdge(t *testing.T) {
	t.Parallel()
	size := int64(len(binaryDocument))
	s := startStub(t, stubRoutes{
		"/r4/Binary/raw":    answerJSON(binaryDocument),
		"/r4/Binary/json":   answerJSON(binaryResource(binaryDocument)),
		"/r4/Binary/sorted": answerJSON(`{"data":"` + inBase64(binaryDocument) + `","resourceType":"Binary"}`),
		"/r4/Binary/xml":    answerJSON(binaryInXML(binaryDocument)),
	})
	at, below := s.client(t, withLimits(ehrkit.Limits{Attachment: size})), s.client(t, withLimits(ehrkit.Limits{Attachment: size - 1}))
	for _, a := range []fhir.Attachment{{Data: inBase64(binaryDocument)}, {URL: "Binary/raw"}, {URL: "Binary/json"}, {URL: "Binary/sorted"}, {URL: "Binary/xml"}} {
		data, _, err := at.ReadAttachment(t.Context(), a)
		require.NoError(t, err, a.URL)
		assert.Len(t, data, int(size))
		_, _, err = below.ReadAttachment(t.Context(), a)
		assert.ErrorIs(t, err, ehrkit.ErrLimitExceeded, a.URL)
	}
}

func TestAnEndlessDocumentIsStreamedOrRefusedButNeverHeld(t *testing.T) {
	t.Parallel()
	for start, streams := range map[string]bool{
		"%PDF":                              true,
		`{\rtf1`:                            true,
		`{"resourceType":"Binary","data":"`: true,
		`{"data":"`:                         false,
		`<Binary xmlns="http://hl7.org/fhir"><data value="`: false,
	} {
		client := startStub(t, stubRoutes{"*": endless(start)}).client(t, withLimits(ehrkit.Limits{Attachment: 1000, Reply: 1000}))
		_, _, err := client.ReadAttachment(t.Context(), fhir.Attachment{URL: "Binary/1"})
		assert.ErrorIs(t, err, ehrkit.ErrLimitExceeded, start)

		content, err := client.OpenAttachment(t.Context(), fhir.Attachment{URL: "Binary/1"})
		if !streams {
			assert.ErrorIs(t, err, ehrkit.ErrLimitExceeded, start)
			continue
		}
		require.NoError(t, err, start)
		_, err = io.CopyN(io.Discard, content, 1<<20)
		assert.NoError(t, err, start)
		assert.NoError(t, content.Close())
	}
}

func TestNestingLimitInAWrappedDocument(t *testing.T) {
	t.Parallel()
	for depth, want := range map[int]error{1500: nil, 1501: ehrkit.ErrLimitExceeded} {
		for _, body := range []string{
			`{"x":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + `,"data":"aGk=","resourceType":"Binary"}`,
			strings.Replace(binaryInXML("hi"), "<data", strings.Repeat("<x>", depth-1)+strings.Repeat("</x>", depth-1)+"<data", 1),
		} {
			client := startStub(t, stubRoutes{"*": answerJSON(body)}).client(t, withLimits(ehrkit.Limits{Depth: 1500}))
			data, _, err := client.ReadAttachment(t.Context(), fhir.Attachment{URL: "Binary/1"})
			assert.ErrorIs(t, err, want, body[:5])
			assert.Equal(t, want == nil, string(data) == "hi", body[:5])
		}
	}
}

func TestPublishedBinariesGiveTheirDocuments(t *testing.T) {
	t.Parallel()
	for name, data := range readCorpusFiles(t, "r4", "Binary-*.json") {
		var binary struct{ ContentType, Data string }
		require.NoError(t, json.Unmarshal(data, &binary), name)
		want, err := base64.StdEncoding.DecodeString(strings.ReplaceAll(binary.Data, " ", ""))
		require.NoError(t, err, name)
		client := startStub(t, stubRoutes{"*": answerJSON(string(data))}).client(t)
		assertAttachment(t, client, fhir.Attachment{URL: "Binary/1"}, string(want), binary.ContentType)
	}
}

func FuzzAttachment(f *testing.F) {
	for _, body := range []string{
		"aGk=", binaryResource("hi"), binaryInXML("hi"), `{"resourceType":"Binary","data":"a\/\u002Bk\n"}`, issueOutcome("error", "x", "y"), `{"a":1}`,
	} {
		f.Add(body)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var body string
		client := bodySource(func(*http.Request) string { return body }).client(t, ehrkit.Limits{})
		served := func(reply string) (string, error) {
			body = reply
			data, _, err := client.ReadAttachment(t.Context(), fhir.Attachment{URL: "Binary/1"})
			return string(data), err
		}
		if got, err := served(text); err == nil && !strings.Contains(text, "Binary") && !strings.Contains(text, `\u`) {
			assert.Equal(t, text, got, "a document that is no Binary was changed")
		}
		if text == "" {
			return
		}
		got, err := served(binaryResource(text))
		require.NoError(t, err)
		assert.Equal(t, text, got)

		if want, err := base64.StdEncoding.DecodeString(text); err == nil && len(want) > 0 {
			data, _, err := client.ReadAttachment(t.Context(), fhir.Attachment{Data: text})
			require.NoError(t, err)
			assert.Equal(t, want, data)
		}
	})
}
