package xmlcheck

import (
	"bytes"
	"encoding/binary"
	"regexp"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

const cutInCharacter = "cut short: it ends in the middle of a character"

var (
	declaredEncoding = regexp.MustCompile(`^<\?xml\s[^>]*?\sencoding\s*=\s*["']([^"'>]*)["']`)
	mimeHeader       = regexp.MustCompile(`(?i)^(--\S+\s+)?(content-[a-z-]+|mime-version):`)
)

// decode returns data as UTF-8 that starts with markup. A byte-order mark
// outranks the declaration (RFC 7303), which editors leave as it was.
func decode(data []byte) ([]byte, *Error) {
	var (
		text []byte
		err  *Error
	)
	switch {
	case hasPrefix(data, "\xff\xfe\x00\x00"), hasPrefix(data, "\x00\x00\xfe\xff"):
		return nil, errorAt(nil, 0, "it is in UTF-32, which the check cannot read; save it as UTF-8")
	case hasPrefix(data, "\xef\xbb\xbf"):
		text, err = fromUTF8(data[3:])
	case hasPrefix(data, "\xff\xfe"):
		text, err = fromUTF16(data[2:], binary.LittleEndian)
	case hasPrefix(data, "\xfe\xff"):
		text, err = fromUTF16(data[2:], binary.BigEndian)
	case len(data) >= 2 && data[0] != 0 && data[1] == 0:
		text, err = fromUTF16(data, binary.LittleEndian)
	case len(data) >= 2 && data[0] == 0 && data[1] != 0:
		text, err = fromUTF16(data, binary.BigEndian)
	default:
		text, err = fromDeclared(data)
	}
	// That a PDF is not XML says more than that it is not UTF-8.
	body := bytes.TrimLeft(text, space)
	start := len(text) - len(body)
	switch {
	case len(body) == 0 && err == nil:
		return nil, errorAt(nil, 0, "it is empty")
	case mimeHeader.Match(body):
		return nil, errorAt(text, start, "not XML: it starts with MIME headers; extract the attachment from the message")
	case len(body) > 0 && body[0] != '<':
		return nil, errorAt(text, start, "not XML: it does not start with '<'")
	}
	return text, err
}

func fromDeclared(data []byte) ([]byte, *Error) {
	m := declaredEncoding.FindSubmatch(data)
	if m == nil {
		return fromUTF8(data)
	}
	switch name := strings.NewReplacer("-", "", "_", "", " ", "").Replace(strings.ToLower(string(m[1]))); name {
	case "utf8":
		return fromUTF8(data)
	case "ascii", "usascii", "iso646us", "ansix3.41968":
		return fromSingleBytes(data, "ASCII", func(byte) rune { return utf8.RuneError })
	case "latin1", "l1":
		return fromSingleBytes(data, "ISO-8859-1", charmap.ISO8859_1.DecodeByte)
	case "utf16", "utf16le", "utf16be", "unicode":
		return data, errorAt(nil, 0, "it declares UTF-16 but is saved with one byte for each letter; correct the declaration")
	default:
		if page, ok := strings.CutPrefix(name, "cp125"); ok {
			name = "windows125" + page
		}
		for _, e := range charmap.All {
			if c, ok := e.(*charmap.Charmap); ok && strings.NewReplacer("-", "", " ", "").Replace(strings.ToLower(c.String())) == name {
				return fromSingleBytes(data, strings.ReplaceAll(strings.Replace(c.String(), "Windows", "windows", 1), " ", "-"), c.DecodeByte)
			}
		}
		return data, errorAt(nil, 0, "it declares an encoding that the check cannot read; save it as UTF-8")
	}
}

// Each of these returns, with an error, at least the text before the fault.

func fromUTF8(data []byte) ([]byte, *Error) {
	if utf8.Valid(data) {
		return data, nil
	}
	for i := 0; ; {
		r, size := utf8.DecodeRune(data[i:])
		switch {
		case r != utf8.RuneError || size > 1:
			i += size
		case !utf8.FullRune(data[i:]):
			return data, errorAt(data, i, cutInCharacter)
		default:
			return data, errorAt(data, i, "a byte is not valid UTF-8; declare the encoding that it was saved in, such as windows-1252")
		}
	}
}

func fromSingleBytes(data []byte, name string, decodeByte func(byte) rune) ([]byte, *Error) {
	text := make([]byte, 0, len(data)+len(data)/64)
	for _, b := range data {
		r := rune(b)
		if b >= utf8.RuneSelf {
			if r = decodeByte(b); r == utf8.RuneError {
				return text, errorAt(text, len(text), "a byte is not valid "+name+", the encoding that it declares")
			}
		}
		text = utf8.AppendRune(text, r)
	}
	return text, nil
}

func fromUTF16(data []byte, order binary.ByteOrder) ([]byte, *Error) {
	text := make([]byte, 0, len(data)/2)
	for len(data) >= 2 {
		r, size := rune(order.Uint16(data)), 2
		if utf16.IsSurrogate(r) {
			if len(data) < 4 {
				break
			}
			if r, size = utf16.DecodeRune(r, rune(order.Uint16(data[2:]))), 4; r == utf8.RuneError {
				return text, errorAt(text, len(text), "half of a surrogate pair is not valid UTF-16")
			}
		}
		text, data = utf8.AppendRune(text, r), data[size:]
	}
	if len(data) > 0 {
		return text, errorAt(text, len(text), cutInCharacter)
	}
	return text, nil
}

func hasPrefix(b []byte, prefix string) bool {
	return len(b) >= len(prefix) && string(b[:len(prefix)]) == prefix
}
