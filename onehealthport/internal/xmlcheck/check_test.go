package xmlcheck_test

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/ehrkit/ehrkit/onehealthport/internal/xmlcheck"
)

const everything = `<?xml version="1.0" encoding='UTF-8' standalone="no"?>
<?xml-stylesheet href="a.xsl"?><!-- a - b -->
<!DOCTYPE p:a [ <!ENTITY e "x>]"> <!-- it's ]> --> <?pi ' ?> ]>
<p:a xmlns="urn:other" xmlns:p = 'urn&#58;x' q="'&e;&lt;>"><b/>é😀 ]] > &#x1F600;&#10;<![CDATA[<&]]><?x?><é·/></p:a >`

var faults = []struct {
	text, cause string
	line        int
}{
	{"", "empty", 1},
	{"\xef\xbb\xbf \r\n", "empty", 1},
	{"\xff\xfe", "empty", 1},
	{"%PDF-1.4\n\xe2\xe3", "not XML", 1},
	{"\n{\"a\":1}", "not XML", 2},
	{"\x00\x00\x00\x00", "not XML", 1},
	{"Content-Type: text/xml\r\n\r\n<a/>", "MIME headers", 1},
	{"--b1\r\nContent-ID: 1\r\n\r\n<a/>", "MIME headers", 1},
	{"\xff\xfe\x00\x00<\x00\x00\x00", "UTF-32", 1},
	{"<a>\n\xe9 </a>", "not valid UTF-8", 2},
	{"<?xml version='1.0' encoding='us-ascii'?>\r\n<a>\xe9</a>", "not valid ASCII", 2},
	{"<?xml version='1.0' encoding='CP1252'?>\r<a>\r\x81</a>", "not valid windows-1252", 3},
	{"<?xml version='1.0' encoding='utf-16'?><a/>", "declares UTF-16", 1},
	{"<?xml version='1.0' encoding='Marker'?><a/>", "cannot read", 1},
	{"\xff\xfe<\x00\x00\xdca\x00", "surrogate", 1},
	{"\n<?xml version='1.0'?><a/>", "very start", 2},
	{"<?xml encoding='UTF-8'?><a/>", "declaration is malformed", 1},
	{"<? a?><a/>", "processing instruction", 1},
	{"<!DOCTYPE><a/>", "DOCTYPE", 1},
	{"<!-- x -->Marker<a/>", "text before", 1},
	{"<a/>\n<a/>", "more follows", 2},
	{"<a/>Marker", "more follows", 1},
	{"<a/><!-- x", "cut short", 1},
	{"<a>\n<Marker>\n</a>", "opened at line 2, column 1", 3},
	{"<a></a b>", "end tag is not closed", 1},
	{"<a x='1' y='2' x='3'/>", "twice", 1},
	{"<a x='1'y='2'/>", "without a space", 1},
	{"<a Marker/>", "without a value", 1},
	{"<a x=Marker/>", "not in quotes", 1},
	{"<a x='<'/>", "'<' in an attribute", 1},
	{"<a <b/>", "not closed", 1},
	{"<a>1 < 2</a>", "starts no tag", 1},
	{"<a>Marker & Sons</a>", "starts no reference", 1},
	{"<a>&Marker;</a>", "not declared", 1},
	{"<!DOCTYPE a [<!ENTITY b 'c'>]><a>&d;</a>", "not declared", 1},
	{"<a>&#1;</a>", "forbids", 1},
	{"<a>&#xD800;</a>", "forbids", 1},
	{"<a>&#99999999999;</a>", "forbids", 1},
	{"<a>&#10 </a>", "without its ';'", 1},
	{"<a>\n\x0c</a>", "control character", 2},
	{"<a>\uFFFE</a>", "forbids", 1},
	{"<a>]]></a>", "CDATA", 1},
	{"<a><!-- a -- b --></a>", "inside a comment", 1},
}

func TestFaultsGiveTheirCauseAndLineAndQuoteNothing(t *testing.T) {
	for _, f := range faults {
		_, err := xmlcheck.Check([]byte(f.text), 10)
		require.NotNil(t, err, "%q", f.text)
		assert.Contains(t, err.Cause, f.cause, "%q", f.text)
		assert.Equal(t, f.line, err.Line, "%q", f.text)
		assert.NotContains(t, err.Error(), "Marker")
	}
}

func TestColumnsCountCharacters(t *testing.T) {
	_, err := xmlcheck.Check([]byte("<a>\r\néé& </a>"), 10)
	require.NotNil(t, err)
	assert.Contains(t, err.Error(), "line 2, column 3: ")
}

func TestWellFormedDocumentsPass(t *testing.T) {
	for _, text := range []string{
		"  <a/>\n<!-- end --><?pi x?>\n",
		"<?xml version='1.1'?><a>&#1;</a>",
		"<?xml version='1.0' encoding='latin1'?><a>\x81\xe9</a>",
		"<?xml version='1.0' encoding='iso-8859-15'?><a>\xa4</a>",
		"\xef\xbb\xbf<?xml version='1.0' encoding='ASCII'?><a>é</a>",
		`<!DOCTYPE a SYSTEM "no-such-file.dtd"><a>&nbsp;</a>`,
		`<!DOCTYPE a [<!ENTITY x SYSTEM "no-such-file"><!ENTITY y "&y;&y;">]><a>&x;&y;</a>`,
	} {
		_, err := xmlcheck.Check([]byte(text), 10)
		assert.Nil(t, err, "%q", text)
	}
}

func TestEveryCutIsCalledCutShortInEveryEncoding(t *testing.T) {
	forms := [][]byte{[]byte(everything)}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, bom := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			data, err := unicode.UTF16(order, bom).NewEncoder().Bytes(forms[0])
			require.NoError(t, err)
			forms = append(forms, data)
		}
	}
	for _, data := range forms {
		root, err := xmlcheck.Check(data, 10)
		require.Nil(t, err)
		assert.Equal(t, xmlcheck.Root{Space: "urn:x", Local: "a", Line: 4, Column: 1}, root)
		for n := 3; n < len(data); n++ {
			_, err := xmlcheck.Check(data[:n], 10)
			require.NotNil(t, err, "%q", data[:n])
			require.Contains(t, err.Cause, "cut short", "%q", data[:n])
		}
	}
}

func TestNestingLimitAtItsEdge(t *testing.T) {
	data := []byte(strings.Repeat("<a>", 5) + strings.Repeat("</a>", 5))
	_, err := xmlcheck.Check(data, 5)
	require.Nil(t, err)
	_, err = xmlcheck.Check(data, 4)
	require.NotNil(t, err)
	assert.True(t, err.TooDeep)
}

// FuzzCheck holds the check against encoding/xml, the laxer of the two on plain
// ASCII without a declaration, DTD or prefix: what we pass, it must read.
func FuzzCheck(f *testing.F) {
	f.Add([]byte(everything))
	f.Add([]byte(`<a b="c&amp;"><!-- d --><![CDATA[e]]>&#65;<f/></a>`))
	for _, fault := range faults {
		f.Add([]byte(fault.text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		before := bytes.Clone(data)
		root, fault := xmlcheck.Check(data, 100)
		require.True(t, bytes.Equal(before, data))
		if fault != nil {
			require.Positive(t, fault.Line)
			return
		}
		if bytes.Contains(data, []byte("<?xml")) || bytes.Contains(data, []byte("<!D")) ||
			bytes.ContainsFunc(data, func(r rune) bool { return r == 0 || r == ':' || r > '~' }) {
			return
		}
		first := ""
		for d := xml.NewDecoder(bytes.NewReader(data)); ; {
			token, err := d.Token()
			if errors.Is(err, io.EOF) {
				break
			}
			require.NoError(t, err)
			if start, ok := token.(xml.StartElement); ok && first == "" {
				first = start.Name.Local
			}
		}
		require.Equal(t, first, root.Local)
	})
}
