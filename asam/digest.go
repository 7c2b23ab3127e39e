package asam

import (
	"crypto/sha1" //nolint:gosec // ASAM accepts no other hash.
	"encoding/binary"
	"strings"
	"unicode/utf16"

	"github.com/ehrkit/ehrkit"
)

// digest hashes the fields that precede Token. ASAM joins the values unescaped, appends the API key, and hashes the
// result in .NET's "Unicode" encoding, which is UTF-16LE without a byte-order mark.
func digest(fields []Field, apiKey ehrkit.Secret) []byte {
	var text strings.Builder
	for _, f := range fields {
		text.WriteString(f.Name + "=" + f.Value + "&")
	}
	text.WriteString(fieldAPIKey + "=" + apiKey.Reveal())

	wide := make([]byte, 0, 2*text.Len())
	for _, unit := range utf16.Encode([]rune(text.String())) {
		wide = binary.LittleEndian.AppendUint16(wide, unit)
	}
	sum := sha1.Sum(wide) //nolint:gosec // ASAM accepts no other hash.
	return sum[:]
}
