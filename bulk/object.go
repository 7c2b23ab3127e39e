package bulk

import (
	"errors"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/ehrkit/ehrkit/internal/jsonx"
)

var errNotObject = errors.New("not a JSON object")

// A repeated name or a byte of Latin-1 is the server's data, and no sign of a damaged transfer.
var tolerant = []jsontext.Options{jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true)}

// checkObject reports whether record, which is not empty, is exactly one JSON object.
func checkObject(record []byte, maxDepth int) error {
	if isCompactObject(record, maxDepth) {
		return nil
	}
	if record[0] != '{' {
		return errNotObject
	}
	if len(record) > maxDepth {
		if err := jsonx.CheckDepth(record, maxDepth); err != nil {
			return err
		}
	}
	if !jsontext.Value(record).IsValid(tolerant...) {
		return errNotObject
	}
	return nil
}
