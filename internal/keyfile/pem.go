package keyfile

import (
	"encoding/base64"
	"regexp"
	"strings"
	"unicode"

	"github.com/ehrkit/ehrkit/internal/textfile"
)

// A block is one PEM block, or a whole file of DER or bare base64, which has no label.
type block struct {
	label     string
	der       []byte // nil if the block is damaged
	encrypted bool   // it has OpenSSL's Proc-Type header
}

var (
	beginLine = regexp.MustCompile(`-{4,}\s*BEGIN\s+([A-Z0-9\s]+?)\s*-{4,}`)
	endLine   = regexp.MustCompile(`-{4,}\s*END\s`)

	// Environment variables and JSON strings carry line ends as escapes; web pages and mail turn spaces into U+00A0.
	unescape = strings.NewReplacer(`\r`, "\n", `\n`, "\n", "\u00a0", " ")
)

// text decodes a file for blocks. PEM itself is ASCII, so a comment in a legacy code page does no harm.
func text(data []byte) (string, error) {
	decoded, err := textfile.Decode(data)
	if err == nil {
		return unescape.Replace(string(decoded)), nil
	}
	if beginLine.Match(data) {
		return unescape.Replace(strings.ReplaceAll(string(data), "\xa0", " ")), nil
	}
	return "", err
}

// blocks stands in for encoding/pem, which silently skips a block that is indented or has lost its line ends.
func blocks(text string) []block {
	begins := beginLine.FindAllStringSubmatchIndex(text, -1)
	if begins == nil {
		return []block{{der: fromBase64(text)}}
	}
	found := make([]block, len(begins))
	for i, at := range begins {
		body := text[at[1]:]
		if i+1 < len(begins) {
			body = text[at[1]:begins[i+1][0]]
		}
		found[i].label = strings.Join(strings.Fields(text[at[2]:at[3]]), " ")
		if end := endLine.FindStringIndex(body); end != nil {
			found[i].encrypted = strings.Contains(body[:end[0]], "Proc-Type:")
			found[i].der = fromBase64(body[:end[0]])
		}
	}
	return found
}

func fromBase64(s string) []byte {
	s = strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, s)
	der, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(s, "="))
	if err != nil {
		return nil
	}
	return der
}
