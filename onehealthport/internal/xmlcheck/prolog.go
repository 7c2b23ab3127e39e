package xmlcheck

import (
	"bytes"
	"regexp"
)

var declaration = regexp.MustCompile(`^<\?xml` +
	`\s+version\s*=\s*("1\.[0-9]+"|'1\.[0-9]+')` +
	`(?:\s+encoding\s*=\s*(?:"[A-Za-z][\w.-]*"|'[A-Za-z][\w.-]*'))?` +
	`(?:\s+standalone\s*=\s*(?:"(?:yes|no)"|'(?:yes|no)'))?\s*\?>$`)

func (s *scanner) document() *Error {
	if err := s.characters(); err != nil {
		return err
	}
	if err := s.misc(); err != nil {
		return err
	}
	if s.take("<!DOCTYPE") {
		if err := s.doctype(); err != nil {
			return err
		}
		if err := s.misc(); err != nil {
			return err
		}
	}
	switch {
	case s.endsWithin("<!DOCTYPE"), s.endsWithin("<!--"):
		return s.cutShort()
	case !s.at("<"):
		return s.fail("text before the root element")
	}
	if err := s.elements(); err != nil {
		return err
	}
	if err := s.misc(); err != nil {
		return err
	}
	if s.pos < len(s.text) {
		return s.fail("more follows the end of the root element")
	}
	return nil
}

// misc skips what may stand outside the root element.
func (s *scanner) misc() *Error {
	for {
		s.skipSpace()
		var err *Error
		switch {
		case s.take("<!--"):
			err = s.comment()
		case s.take("<?"):
			err = s.instruction()
		default:
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func (s *scanner) comment() *Error {
	if err := s.skipPast("--"); err != nil {
		return err
	}
	if !s.take(">") {
		return s.fail("'--' inside a comment")
	}
	return nil
}

func (s *scanner) instruction() *Error {
	start := s.pos - len("<?")
	target := s.name()
	if s.endsWithin("?>") {
		return s.cutShort()
	}
	if len(target) == 0 || !s.at("?>") && !s.skipSpace() {
		return s.fail("a processing instruction without a proper name")
	}
	if err := s.skipPast("?>"); err != nil {
		return err
	}
	if !bytes.EqualFold(target, []byte("xml")) {
		return nil
	}
	if start > 0 {
		return s.failAt(start, "the XML declaration is not at the very start; not even a space may come before it")
	}
	m := declaration.FindSubmatch(s.text[:s.pos])
	if m == nil {
		return s.failAt(start, "the XML declaration is malformed")
	}
	s.xml11 = string(m[1][1:len(m[1])-1]) == "1.1"
	return nil
}

// doctype finds the end of the DOCTYPE and notes which entities it names.
// The declarations themselves are neither checked nor used.
func (s *scanner) doctype() *Error {
	if !s.skipSpace() || len(s.name()) == 0 {
		return s.fail("a DOCTYPE without a name")
	}
	s.entities = map[string]bool{}
	for subset := false; s.pos < len(s.text); {
		var err *Error
		switch {
		case s.take(`"`), s.take("'"):
			s.external = s.external || !subset
			err = s.skipPast(string(s.text[s.pos-1]))
		case s.take("<!--"):
			err = s.comment()
		case s.take("<?"):
			err = s.instruction()
		case s.take("<!ENTITY"):
			s.skipSpace()
			s.entities[string(s.name())] = true
		case s.take("%"):
			s.external = true
		case s.take("["):
			subset = true
		case s.take("]"):
			subset = false
		case !subset && s.take(">"):
			return nil
		default:
			s.pos++
		}
		if err != nil {
			return err
		}
	}
	return s.cutShort()
}
