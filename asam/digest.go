package asam

import (
	"crypto/fips140"
	"crypto/sha1" //nolint:gosec // ASAM accepts no other hash.
	"encoding/binary"
	"strings"
	"unicode/utf16"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// checkSHA1 comes before any use of crypto/sha1, which panics where it is not allowed.
func checkSHA1(op string) error {
	if fips140.Enforced() {
		return httpx.Invalid(vendor, op, "this needs SHA-1, which GODEBUG=fips140=only forbids; use fips140=on")
	}
	return nil
}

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
