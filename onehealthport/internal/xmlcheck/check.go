// Package xmlcheck tells whether bytes are a well-formed XML document, and
// names its root. It expands no entity and reads no DTD.
//
// encoding/xml will not do: it accepts a second root, text after the root and
// repeated attributes, refuses XML 1.1, and quotes the document in its errors.
package xmlcheck

import (
	"bytes"
	"fmt"
	"unicode/utf8"
)

// Error says what is wrong and where. It quotes nothing from the document.
type Error struct {
	Line, Column int // from 1; Column counts characters
	Cause        string
	TooDeep      bool // the nesting limit was passed; the document may be sound
}

func (e *Error) Error() string {
	return fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Cause)
}

// Root is a document's outermost element.
type Root struct {
	Space, Local string
	Line, Column int
}

// Check reads data, which it does not change, to its end. Elements may be
// nested maxDepth deep.
func Check(data []byte, maxDepth int) (Root, *Error) {
	text, err := decode(data)
	if err != nil {
		return Root{}, err
	}
	s := scanner{text: text, maxDepth: maxDepth}
	if err := s.document(); err != nil {
		return Root{}, err
	}
	return s.root, nil
}

func errorAt(text []byte, offset int, cause string) *Error {
	line, column := position(text, offset)
	return &Error{Line: line, Column: column, Cause: cause}
}

// position counts LF, CRLF and a lone CR as one line break each, as XML does.
func position(text []byte, offset int) (line, column int) {
	before := text[:offset]
	line = 1 + bytes.Count(before, []byte("\n")) + bytes.Count(before, []byte("\r")) - bytes.Count(before, []byte("\r\n"))
	return line, 1 + utf8.RuneCount(before[bytes.LastIndexAny(before, "\r\n")+1:])
}
