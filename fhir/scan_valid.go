package fhir

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/textfile"
)

// maxDepth bounds the nesting of JSON that comes without a client, and so
// without [ehrkit.Limits].
const maxDepth = 1000

// validJSON returns the JSON in data, however an editor saved it. Checking it
// here is what lets scanner trust it. The result may share memory with data.
func validJSON(op string, data []byte) ([]byte, error) {
	text := jsonx.Trim(data)
	err := checkJSON(text)
	if err != nil && inOtherEncoding(text) {
		if text, err = textfile.Decode(data); err == nil {
			text = jsonx.Trim(text)
			err = checkJSON(text)
		}
	}
	switch {
	case err == nil:
		return text, nil
	case errors.Is(err, jsonx.ErrTooDeep):
		message := fmt.Sprintf("the JSON is nested more than %d levels deep", maxDepth)
		return nil, &ehrkit.Error{Vendor: "fhir", Op: op, Kind: ehrkit.ErrLimitExceeded, Message: message}
	default:
		return nil, &ehrkit.Error{Vendor: "fhir", Op: op, Kind: ehrkit.ErrInvalidInput, Message: err.Error()}
	}
}

// inOtherEncoding spots UTF-16 or UTF-32, in which JSON's first character has a
// zero byte, and a byte order mark that was written twice.
func inOtherEncoding(text []byte) bool {
	return bytes.IndexByte(text[:min(len(text), 8)], 0) >= 0 || bytes.HasPrefix(text, []byte("\uFEFF"))
}

func checkJSON(text []byte) error {
	if err := jsonx.CheckDepth(text, maxDepth); err != nil || json.Valid(text) {
		return err
	}
	var first, second json.RawMessage
	if values := json.NewDecoder(bytes.NewReader(text)); values.Decode(&first) == nil && values.Decode(&second) == nil {
		return errors.New("there are several JSON values; read NDJSON one line at a time")
	}
	if err := jsonx.Decode(text, maxDepth, &first); err != nil {
		return err
	}
	return errors.New("the JSON starts with more than one byte order mark")
}
