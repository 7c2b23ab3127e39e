package xmlcheck

import (
	"bytes"
	"strconv"
	"strings"
	"unicode/utf8"
)

const space = " \t\r\n"

// scanner walks valid UTF-8 by the productions of XML 1.0, fifth edition.
type scanner struct {
	text     []byte
	pos      int
	maxDepth int

	xml11    bool
	entities map[string]bool // named in the DOCTYPE
	external bool            // the DOCTYPE may declare more in places that we do not read

	root  Root
	open  []span // names of the unclosed elements
	attrs [][]byte
}

type span struct{ start, end int }

// fail blames the end of the input if the scanner has reached it.
func (s *scanner) fail(cause string) *Error {
	if s.pos >= len(s.text) {
		return s.cutShort()
	}
	return s.failAt(s.pos, cause)
}

func (s *scanner) failAt(offset int, cause string) *Error {
	return errorAt(s.text, offset, "not well-formed: "+cause)
}

func (s *scanner) cutShort() *Error {
	if s.root.Local != "" && len(s.open) == 0 {
		return errorAt(s.text, len(s.text), "cut short: it ends in the middle of markup")
	}
	return errorAt(s.text, len(s.text), "cut short: it ends before the root element is closed")
}

func (s *scanner) at(prefix string) bool { return hasPrefix(s.text[s.pos:], prefix) }

func (s *scanner) take(prefix string) bool {
	ok := s.at(prefix)
	if ok {
		s.pos += len(prefix)
	}
	return ok
}

// endsWithin reports whether the rest of the input is the start of token.
func (s *scanner) endsWithin(token string) bool {
	rest := s.text[s.pos:]
	return len(rest) < len(token) && string(rest) == token[:len(rest)]
}

func (s *scanner) skipSpace() bool {
	start := s.pos
	for s.pos < len(s.text) && isSpace(s.text[s.pos]) {
		s.pos++
	}
	return s.pos > start
}

func isSpace(b byte) bool { return b == ' ' || b == '\n' || b == '\t' || b == '\r' }

// name returns an empty slice if no name starts here.
func (s *scanner) name() []byte {
	start := s.pos
	for s.pos < len(s.text) {
		r, size := rune(s.text[s.pos]), 1
		if r >= utf8.RuneSelf {
			r, size = utf8.DecodeRune(s.text[s.pos:])
		}
		if !startsName(r) && (s.pos == start || !continuesName(r)) {
			break
		}
		s.pos += size
	}
	return s.text[start:s.pos]
}

func startsName(r rune) bool {
	if r < utf8.RuneSelf {
		return 'a' <= r|0x20 && r|0x20 <= 'z' || r == '_' || r == ':'
	}
	return 0xC0 <= r && r <= 0x2FF && r != 0xD7 && r != 0xF7 ||
		0x370 <= r && r <= 0x1FFF && r != 0x37E ||
		r == 0x200C || r == 0x200D ||
		0x2070 <= r && r <= 0x218F ||
		0x2C00 <= r && r <= 0x2FEF ||
		0x3001 <= r && r <= 0xD7FF ||
		0xF900 <= r && r <= 0xFDCF ||
		0xFDF0 <= r && r <= 0xFFFD ||
		0x10000 <= r && r <= 0xEFFFF
}

func continuesName(r rune) bool {
	return '0' <= r && r <= '9' || r == '-' || r == '.' ||
		r == 0xB7 || 0x300 <= r && r <= 0x36F || r == 0x203F || r == 0x2040
}

// characters refuses those that XML allows nowhere, not even in a comment.
func (s *scanner) characters() *Error {
	for i, b := range s.text {
		if b < ' ' && !isSpace(b) {
			return s.failAt(i, "a control character that XML forbids")
		}
		if b == 0xEF && (hasPrefix(s.text[i:], "\uFFFE") || hasPrefix(s.text[i:], "\uFFFF")) {
			return s.failAt(i, "a character that XML forbids")
		}
	}
	return nil
}

// skipPast moves behind the next end.
func (s *scanner) skipPast(end string) *Error {
	i := bytes.Index(s.text[s.pos:], []byte(end))
	if i < 0 {
		return s.cutShort()
	}
	s.pos += i + len(end)
	return nil
}

// reference reads what follows an ampersand. It returns the character that a
// numeric reference stands for, and otherwise utf8.RuneError.
func (s *scanner) reference() (rune, *Error) {
	const bare = "an '&' that starts no reference; write it as &amp;"
	start := s.pos - 1
	if s.take("#") {
		return s.numericReference(start)
	}
	name := s.name()
	if s.pos == len(s.text) {
		return 0, s.cutShort()
	}
	if len(name) == 0 || !s.take(";") {
		return 0, s.failAt(start, bare)
	}
	switch string(name) {
	case "amp", "lt", "gt", "quot", "apos":
	default:
		if !s.external && !s.entities[string(name)] {
			return 0, s.failAt(start, "an entity that is not declared; XML does not know HTML's, such as &nbsp;")
		}
	}
	return utf8.RuneError, nil
}

func (s *scanner) numericReference(start int) (rune, *Error) {
	base := 10
	if s.take("x") {
		base = 16
	}
	digits := s.pos
	for s.pos < len(s.text) && strings.IndexByte("0123456789abcdefABCDEF", s.text[s.pos]) >= 0 {
		s.pos++
	}
	n, err := strconv.ParseInt(string(s.text[digits:s.pos]), base, 32)
	if !s.take(";") {
		return 0, s.fail("a character reference without its ';'")
	}
	r := rune(n)
	control := r < ' ' && !isSpace(byte(r))
	if err != nil || !utf8.ValidRune(r) || r == 0 || r == 0xFFFE || r == 0xFFFF || control && !s.xml11 {
		return 0, s.failAt(start, "a reference to a character that XML forbids")
	}
	return r, nil
}
