package xmlcheck

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

// elements reads the root element and all within it.
func (s *scanner) elements() *Error {
	err := s.startTag()
	for err == nil && len(s.open) > 0 {
		if err = s.characterData(); err != nil {
			break
		}
		switch {
		case s.take("</"):
			err = s.endTag()
		case s.take("<!--"):
			err = s.comment()
		case s.take("<![CDATA["):
			err = s.skipPast("]]>")
		case s.take("<?"):
			err = s.instruction()
		case s.endsWithin("<!--"), s.endsWithin("<![CDATA["):
			err = s.cutShort()
		default:
			err = s.startTag()
		}
	}
	return err
}

// characterData stops at the next '<'.
func (s *scanner) characterData() *Error {
	for s.pos < len(s.text) {
		switch s.text[s.pos] {
		case '<':
			return nil
		case '&':
			s.pos++
			if _, err := s.reference(); err != nil {
				return err
			}
			continue
		case ']':
			if s.at("]]>") {
				return s.fail("']]>' outside a CDATA section")
			}
		}
		s.pos++
	}
	return s.cutShort()
}

func (s *scanner) startTag() *Error {
	start := s.pos
	s.pos++
	name := s.name()
	if len(name) == 0 {
		return s.fail("a '<' that starts no tag; write it as &lt;")
	}
	if len(s.open) >= s.maxDepth {
		err := errorAt(s.text, start, fmt.Sprintf("elements are nested more than %d deep", s.maxDepth))
		err.TooDeep = true
		return err
	}
	var binding string // the attribute that gives the root its namespace
	if len(s.open) == 0 {
		s.root.Line, s.root.Column = position(s.text, start)
		binding, s.root.Local = "xmlns", string(name)
		if prefix, local, ok := strings.Cut(s.root.Local, ":"); ok {
			binding, s.root.Local = "xmlns:"+prefix, local
		}
	}
	s.open = append(s.open, span{start + 1, s.pos})
	s.attrs = s.attrs[:0]
	for {
		spaced := s.skipSpace()
		switch {
		case s.take("/>"):
			s.open = s.open[:len(s.open)-1]
			return s.distinctAttributes(start)
		case s.take(">"):
			return s.distinctAttributes(start)
		case s.endsWithin("/>"):
			return s.cutShort()
		case !spaced:
			return s.fail("a tag goes on without a space or a '>'")
		}
		if err := s.attribute(binding); err != nil {
			return err
		}
	}
}

func (s *scanner) attribute(binding string) *Error {
	name := s.name()
	if len(name) == 0 {
		return s.fail("a tag is not closed with '>'")
	}
	s.attrs = append(s.attrs, name)
	s.skipSpace()
	if !s.take("=") {
		return s.fail("an attribute without a value")
	}
	s.skipSpace()
	if !s.take(`"`) && !s.take("'") {
		return s.fail("an attribute's value is not in quotes")
	}
	quote, keep := s.text[s.pos-1], string(name) == binding
	var value []byte
	for s.pos < len(s.text) {
		b := s.text[s.pos]
		s.pos++
		switch {
		case b == quote:
			if keep {
				s.root.Space = string(value)
			}
			return nil
		case b == '<':
			return s.failAt(s.pos-1, "a '<' in an attribute's value; write it as &lt; or close the quotes")
		case b == '&':
			r, err := s.reference()
			if err != nil {
				return err
			}
			if keep {
				value = append(value, string(r)...)
			}
		case keep:
			value = append(value, b)
		}
	}
	return s.cutShort()
}

func (s *scanner) distinctAttributes(tag int) *Error {
	slices.SortFunc(s.attrs, bytes.Compare)
	for i := 1; i < len(s.attrs); i++ {
		if bytes.Equal(s.attrs[i-1], s.attrs[i]) {
			return s.failAt(tag, "a tag has the same attribute twice")
		}
	}
	return nil
}

func (s *scanner) endTag() *Error {
	start := s.pos - len("</")
	name := s.name()
	s.skipSpace()
	if !s.take(">") {
		return s.fail("an end tag is not closed with '>'")
	}
	open := s.open[len(s.open)-1]
	if !bytes.Equal(name, s.text[open.start:open.end]) {
		line, column := position(s.text, open.start-1)
		return s.failAt(start, fmt.Sprintf("an end tag does not match the element opened at line %d, column %d", line, column))
	}
	s.open = s.open[:len(s.open)-1]
	return nil
}
