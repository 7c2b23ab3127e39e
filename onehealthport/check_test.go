package onehealthport_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/onehealthport"
)

func utf16Of(order unicode.Endianness, text string) []byte {
	data, _ := unicode.UTF16(order, unicode.IgnoreBOM).NewEncoder().Bytes([]byte(text))
	return data
}

func utf16LE(text string) []byte { return utf16Of(unicode.LittleEndian, text) }

func titled(title string) string {
	return "<ClinicalDocument xmlns=\"urn:hl7-org:v3\">\r\n<title>" + title + "</title>\r\n</ClinicalDocument>\r\n"
}

func declared(encoding string) string {
	return `<?xml version="1.0" encoding="` + encoding + "\"?>\r\n"
}

func TestDocumentsInEveryEncodingAndFormAreSentByteForByte(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	client := r.client()
	for name, xml := range map[string][]byte{
		"UTF-8":                 []byte(titled("Zoë 🩺")),
		"UTF-8 with a BOM":      []byte("\uFEFF" + declared("UTF-8") + titled("Zoë")),
		"UTF-16LE":              utf16LE("\uFEFF" + declared("UTF-16") + titled("Zoë 🩺")),
		"UTF-16BE":              utf16Of(unicode.BigEndian, "\uFEFF"+declared("UTF-16")+titled("Zoë 🩺")),
		"UTF-16 without a BOM":  utf16LE(declared("UTF-16LE") + titled("Zoë")),
		"resaved as UTF-16":     utf16LE("\uFEFF" + declared("UTF-8") + titled("Zoë")),
		"ASCII":                 []byte(declared("ASCII") + titled("Zo&#235;")),
		"ISO-8859-1":            []byte(declared("ISO-8859-1") + titled("Zo\xeb")),
		"windows-1252":          []byte(declared("windows-1252") + titled("\x93Zo\xeb\x94")),
		"with a stylesheet":     []byte(declared("UTF-8") + `<?xml-stylesheet type="text/xsl" href="cda.xsl"?>` + titled("")),
		"with a prefixed root":  []byte(`<cda:ClinicalDocument xmlns="urn:other" xmlns:cda="urn:hl7-org:v3"/>`),
		"with space and a note": []byte("\n <!-- exported -->" + titled("") + "<!-- end -->\n\n"),
	} {
		t.Run(name, func(t *testing.T) {
			want := string(xml)
			require.NoError(t, onehealthport.Check(xml))
			_, err := client.Submit(t.Context(), onehealthport.Document{RefID: name, XML: xml})
			require.NoError(t, err)
			documents := r.Documents()
			assert.Equal(t, want, string(documents[len(documents)-1].XML))
		})
	}
}

func TestWhatCannotBeAClinicalDocumentIsRefusedBeforeSendingWithCauseAndLine(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	client := r.client()
	for name, tc := range map[string]struct{ xml, line, cause string }{
		"empty":            {"", "line 1,", "empty"},
		"a PDF":            {"%PDF-1.7\n\xe2\xe3", "line 1,", "not XML"},
		"cut short":        {titled("x")[:55], "line 2,", "cut short"},
		"MIME headers":     {"MIME-Version: 1.0\r\nContent-Type: text/xml\r\n\r\n" + titled(""), "line 1,", "MIME headers"},
		"not UTF-8":        {declared("UTF-8") + titled("Zo\xeb"), "line 3,", "not valid UTF-8"},
		"not ASCII":        {declared("US-ASCII") + titled("Zoë"), "line 3,", "not valid ASCII"},
		"not windows-1252": {declared("windows-1252") + titled("\x81"), "line 3,", "not valid windows-1252"},
		"an unclosed tag":  {titled("<b>"), "line 2,", "does not match"},
		"two documents":    {titled("") + titled(""), "line 4,", "more follows"},
		"another root":     {"\n\n<Bundle xmlns='urn:hl7-org:v3'/>", "line 3,", "not ClinicalDocument"},
		"no namespace":     {"<ClinicalDocument/>", "line 1,", "namespace urn:hl7-org:v3"},
		"an unused prefix": {"<ClinicalDocument xmlns:v3='urn:hl7-org:v3'/>", "line 1,", "namespace urn:hl7-org:v3"},
	} {
		t.Run(name, func(t *testing.T) {
			_, submitErr := client.Submit(t.Context(), onehealthport.Document{RefID: "a", XML: []byte(tc.xml)})
			for _, err := range []error{submitErr, onehealthport.Check([]byte(tc.xml))} {
				assertMatches(t, err, ehrkit.ErrInvalidInput, onehealthport.ErrInvalidDocument, onehealthport.ErrRefused)
				assert.ErrorContains(t, err, tc.line)
				assert.ErrorContains(t, err, tc.cause)
			}
		})
	}
	assert.Empty(t, r.Requests())
}

func TestTheCheckResolvesNoEntityAndNoDTD(t *testing.T) {
	t.Parallel()
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("the check made a request") }))
	defer server.Close()
	// Expanding any of these would fail: one is not well-formed, and one never ends.
	doctype := `<!DOCTYPE ClinicalDocument SYSTEM "` + server.URL + `/cda.dtd" [
		<!ENTITY remote SYSTEM "` + server.URL + `/text"> <!ENTITY broken "<a>"> <!ENTITY loop "&loop;&loop;">]>`
	assert.NoError(t, onehealthport.Check([]byte(doctype+titled("&remote;&broken;&loop;"))))
}

func skipCheck(cfg *onehealthport.Config) { cfg.SkipCheck = true }

func TestTheCheckCanBeSwitchedOff(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	client := r.client(skipCheck)
	_, err := client.Submit(t.Context(), onehealthport.Document{RefID: "a", XML: []byte("<a><b></a>")})
	require.NoError(t, err)
	_, err = client.Submit(t.Context(), onehealthport.Document{RefID: "b"})
	assert.ErrorContains(t, err, "empty")
	assert.Equal(t, []string{"a"}, r.sent())
}

func TestSizeAndDepthLimitsAtTheirEdges(t *testing.T) {
	t.Parallel()
	exceeded := []error{ehrkit.ErrLimitExceeded, onehealthport.ErrInvalidDocument, onehealthport.ErrRefused}
	nested := func(depth int) []byte {
		return []byte(titled(strings.Repeat("<a>", depth-2) + strings.Repeat("</a>", depth-2)))
	}
	require.NoError(t, onehealthport.Check(nested(1000)))
	assertMatches(t, onehealthport.Check(nested(1001)), exceeded...)
	assertMatches(t, onehealthport.Check(make([]byte, 128<<20+1)), exceeded...)

	r := newRig(t)
	submit := func(limits ehrkit.Limits) error {
		_, err := r.client(func(cfg *onehealthport.Config) { cfg.HTTP.Limits = limits }).Submit(t.Context(), visit)
		return err
	}
	size := int64(len(visit.XML))
	require.NoError(t, submit(ehrkit.Limits{Attachment: size, Depth: 4}))
	assertMatches(t, submit(ehrkit.Limits{Attachment: size - 1}), exceeded...)
	assertMatches(t, submit(ehrkit.Limits{Depth: 3}), exceeded...)
}

func TestTheCorpusReachesTheSandboxByteForByte(t *testing.T) {
	t.Parallel()
	listing, err := onehealthport.FindFiles(testkit.Corpus(t, "ccda"))
	require.NoError(t, err)
	r := newRig(t)
	report, err := r.run(listing.Items, onehealthport.BatchOptions{})
	require.ErrorIs(t, err, onehealthport.ErrRefused)

	received := map[string]string{}
	for _, document := range r.Documents() {
		received[document.RefID] = string(document.XML)
	}
	broken := map[string]string{
		"onc-negative-badxml.xml":         `line \d+, column \d+: not well-formed`,
		"raw-getrealhealth-not-utf8.xml":  `line \d+, column \d+: a byte is not valid UTF-8`,
		"raw-amrita-junk-before-decl.xml": `line 1, column 1: not XML: it starts with MIME headers`,
	}
	for _, result := range report.Results {
		name := filepath.Base(result.Name)
		if cause, ok := broken[name]; ok {
			assert.Regexp(t, cause, result.Err, name)
			assert.NotContains(t, received, result.RefID, name)
			continue
		}
		want, err := os.ReadFile(result.Name)
		require.NoError(t, err)
		assert.NoError(t, result.Err, name)
		assert.True(t, string(want) == received[result.RefID], "%s did not arrive byte for byte", name)
	}
	assert.Equal(t, len(broken), report.Count(onehealthport.Refused))
	assert.GreaterOrEqual(t, len(received), 31)
}
