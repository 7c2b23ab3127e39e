package fhir

import (
	"bytes"
	"encoding/json"
)

// scanner walks JSON that is known to be valid, so it has no errors to report.
type scanner struct {
	data []byte
	pos  int
}

// peek returns the first byte of the next token. Commas and colons carry no
// news in valid JSON, so they are passed over like white space.
func (s *scanner) peek() byte {
	for ; s.pos < len(s.data); s.pos++ {
		if c := s.data[s.pos]; c > ' ' && c != ',' && c != ':' {
			return c
		}
	}
	return 0
}

// enter steps into the object or array that comes next.
func (s *scanner) enter() {
	s.peek()
	s.pos++
}

// more reports whether the object or array goes on, and steps out if not.
func (s *scanner) more() bool {
	if c := s.peek(); c == '}' || c == ']' {
		s.pos++
		return false
	}
	return true
}

// name consumes a member's name.
func (s *scanner) name() []byte { return unquote(s.skip()) }

// skip consumes the next value and returns its bytes.
func (s *scanner) skip() []byte {
	first := s.peek()
	start := s.pos
	switch first {
	case '"':
		s.skipString()
	case '{', '[':
		s.skipNested()
	default:
		for s.pos < len(s.data) && !endsLiteral(s.data[s.pos]) {
			s.pos++
		}
	}
	return s.data[start:s.pos:s.pos]
}

// skipAbsent consumes the next value if it says nothing: null, "", or an object
// or array with only such values in it.
func (s *scanner) skipAbsent() bool {
	ahead := *s
	switch first := ahead.peek(); first {
	case '{', '[':
		for ahead.enter(); ahead.more(); {
			if first == '{' {
				ahead.skip()
			}
			if !ahead.skipAbsent() {
				return false
			}
		}
	case 'n':
		ahead.skip()
	case '"':
		if ahead.data[ahead.pos+1] != '"' {
			return false
		}
		ahead.skip()
	default:
		return false
	}
	*s = ahead
	return true
}

func endsLiteral(c byte) bool { return c <= ' ' || c == ',' || c == '}' || c == ']' }

func (s *scanner) skipString() {
	for escaped := true; escaped; {
		s.pos += 1 + bytes.IndexByte(s.data[s.pos+1:], '"')
		escaped = false
		for i := s.pos - 1; s.data[i] == '\\'; i-- {
			escaped = !escaped
		}
	}
	s.pos++
}

func (s *scanner) skipNested() {
	for depth := 0; ; {
		switch s.data[s.pos] {
		case '"':
			s.skipString()
			continue
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
		s.pos++
		if depth == 0 {
			return
		}
	}
}

// unquote returns the text of a JSON string, or any other scalar as written.
func unquote(raw []byte) []byte {
	if raw[0] != '"' {
		return raw
	}
	if bytes.IndexByte(raw, '\\') < 0 {
		return raw[1 : len(raw)-1]
	}
	var text string
	_ = json.Unmarshal(raw, &text) // a valid string always fits
	return []byte(text)
}
