// Package textfile reads small text files, such as keys and tokens, in the forms that editors, shells and mail
// programs save them in.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const bom = "\uFEFF"

var errBrokenUTF16 = errors.New("the file is UTF-16 but is damaged or cut short; save it again as UTF-8")

// Decode returns data as UTF-8 with LF line ends and no byte-order mark. It reads UTF-8 and UTF-16 of either byte
// order, with or without a mark. The result never shares memory with data, and an error never quotes it.
func Decode(data []byte) ([]byte, error) {
	if bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")) || bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")) {
		return nil, errors.New("the file is UTF-32; save it as UTF-8")
	}
	if order := utf16Order(data); order != nil {
		var err error
		if data, err = fromUTF16(data, order); err != nil {
			return nil, err
		}
	}
	// A tool that adds a mark without looking for one leaves several.
	for bytes.HasPrefix(data, []byte(bom)) {
		data = data[len(bom):]
	}
	text := bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	text = bytes.ReplaceAll(text, []byte("\r"), []byte("\n"))

	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errors.New("the file is binary, not text")
	}
	number := 0
	for line := range bytes.Lines(text) {
		number++
		if !utf8.Valid(line) {
			return nil, fmt.Errorf("line %d of the file is neither UTF-8 nor UTF-16; save it as UTF-8", number)
		}
	}
	return text, nil
}

// Value returns the one value, such as an API key, that a file or a paste holds: decoded as by [Decode], and without
// the spaces and invisible characters around it. What cannot be decoded comes back as it is, for the caller's own
// checks to refuse.
func Value(saved string) string {
	text, err := Decode([]byte(saved))
	if err != nil {
		return saved
	}
	return string(bytes.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }))
}

// utf16Order is nil unless data is UTF-16. Without a mark, the sign is a zero in the same half of most code units,
// which holds for the mostly ASCII files read here and never for UTF-8 text.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return binary.BigEndian
	}
	var zeros [2]int
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	half := len(data) / 4
	switch {
	case zeros[1] > half && zeros[1] > zeros[0]:
		return binary.LittleEndian
	case zeros[0] > half && zeros[0] > zeros[1]:
		return binary.BigEndian
	}
	return nil
}

// fromUTF16 refuses what utf16.Decode would replace: a credential with a changed character fails far from its cause.
func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, error) {
	if len(data)%2 != 0 {
		return nil, errBrokenUTF16
	}
	text := make([]byte, 0, len(data)/2)
	for i := 0; i < len(data); i += 2 {
		r := rune(order.Uint16(data[i:]))
		if utf16.IsSurrogate(r) {
			if i += 2; i == len(data) {
				return nil, errBrokenUTF16
			}
			if r = utf16.DecodeRune(r, rune(order.Uint16(data[i:]))); r == utf8.RuneError {
				return nil, errBrokenUTF16
			}
		}
		text = utf8.AppendRune(text, r)
	}
	return text, nil
}
