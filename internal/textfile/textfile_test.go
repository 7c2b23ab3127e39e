package textfile_test

import (
	"encoding/binary"
	"strings"
	"testing"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/internal/textfile"
)

func wide(s string, order binary.AppendByteOrder) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		out = order.AppendUint16(out, unit)
	}
	return string(out)
}

func TestEverySavedFormGivesTheSameText(t *testing.T) {
	const want = "first line\nZoë 𠮷\n"
	crlf := strings.ReplaceAll(want, "\n", "\r\n")
	for name, saved := range map[string]string{
		"clean":                want,
		"BOM":                  "\uFEFF" + want,
		"two BOMs":             "\uFEFF\uFEFF" + want,
		"CRLF":                 crlf,
		"CR":                   strings.ReplaceAll(want, "\n", "\r"),
		"UTF-16LE":             wide("\uFEFF"+crlf, binary.LittleEndian),
		"UTF-16BE":             wide("\uFEFF"+crlf, binary.BigEndian),
		"UTF-16LE without BOM": wide(want, binary.LittleEndian),
		"UTF-16BE without BOM": wide(want, binary.BigEndian),
	} {
		t.Run(name, func(t *testing.T) {
			got, err := textfile.Decode([]byte(saved))
			require.NoError(t, err)
			assert.Equal(t, want, string(got))
		})
	}
}

func TestUnreadableFilesNameTheCause(t *testing.T) {
	for saved, cause := range map[string]string{
		"ok\ncaf\xe9":                   "line 2",
		"some text\x00and more":         "binary",
		"\xff\xfea\x00b":                "cut short",
		"\xff\xfe\x00\xd8":              "damaged",
		"\xff\xfe\x00\xd8a\x00":         "damaged",
		"\xff\xfe\x00\x00a\x00\x00\x00": "UTF-32",
	} {
		_, err := textfile.Decode([]byte(saved))
		assert.ErrorContains(t, err, cause, "%q", saved)
	}
}

func TestValueDropsWhatSurroundsIt(t *testing.T) {
	for saved, want := range map[string]string{
		"a b":                       "a b",
		"\uFEFF a b\r\n":            "a b",
		"\u200ba b\u00a0":           "a b",
		"\xff\xfea\x00\r\x00\n\x00": "a",
		" caf\xe9":                  " caf\xe9",
	} {
		assert.Equal(t, want, textfile.Value(saved), "%q", saved)
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"", "a\r\n", "\uFEFFa", "\xff\xfea\x00", "\x00a\x00b"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := textfile.Decode(data)
		if err != nil {
			return
		}
		require.True(t, utf8.Valid(text))
		again, err := textfile.Decode(text)
		require.NoError(t, err)
		require.Equal(t, string(text), string(again))
	})
}
