package iheal

import (
	"encoding/json"
	"errors"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// Reply is what i-heal says about a request besides its result. Its text is meant for the user and may name a
// patient, so it is held as [ehrkit.Secret].
type Reply struct {
	// Op is i-heal's name for the operation, or "Call".
	Op string
	// Code is i-heal's errorCode: 0 on success.
	Code      int
	Message   ehrkit.Secret
	Errors    []FieldMessages
	Warnings  []FieldMessages
	RequestID string
}

// FieldMessages holds the errors or the warnings about one field of a request.
type FieldMessages struct {
	// Field is i-heal's name for it, such as "newPassword". It is empty for messages about the whole request.
	Field    string
	Messages []ehrkit.Secret
}

// ReplyOf returns the reply behind err, such as the reasons why a new password was refused. It reports false if err
// did not come with one of i-heal's error codes.
func ReplyOf(err error) (Reply, bool) {
	e, ok := asError(err)
	if !ok || e.Vendor != vendor || e.Code == "" {
		return Reply{}, false
	}
	var env envelope
	if json.Unmarshal(jsonx.Trim([]byte(e.Body.Reveal())), &env) != nil {
		return Reply{}, false
	}
	return env.reply(e.Op), true
}

func asError(err error) (*ehrkit.Error, bool) { return errors.AsType[*ehrkit.Error](err) }

// envelope is the part that all replies share. Only the code decides the outcome, so only the code can fail to parse.
type envelope struct {
	ErrorCode    jsonx.Int        `json:"errorCode"`
	ErrorMessage text             `json:"errorMessage"`
	Errors       jsonx.List[note] `json:"errors"`
	Warnings     jsonx.List[note] `json:"warnings"`
	RequestID    text             `json:"requestId"`
}

func (e envelope) reply(op string) Reply {
	reply := Reply{Op: op, Code: int(e.ErrorCode.Value), Message: ehrkit.Secret(e.ErrorMessage), RequestID: string(e.RequestID)}
	for _, n := range e.Errors {
		reply.Errors = append(reply.Errors, FieldMessages(n))
	}
	for _, n := range e.Warnings {
		reply.Warnings = append(reply.Warnings, FieldMessages(n))
	}
	return reply
}

// detail puts all that the server wrote about a failure on one line.
func (r Reply) detail() ehrkit.Secret {
	var parts []string
	if r.Message != "" {
		parts = append(parts, r.Message.Reveal())
	}
	for _, field := range r.Errors {
		for _, message := range field.Messages {
			parts = append(parts, strings.TrimPrefix(field.Field+": "+message.Reveal(), ": "))
		}
	}
	return ehrkit.Secret(strings.Join(parts, "; "))
}

// text reads a scalar, and keeps anything else as its JSON.
type text string

func (t *text) UnmarshalJSON(data []byte) error {
	var s jsonx.String
	if s.UnmarshalJSON(data) != nil {
		s = jsonx.String(data)
	}
	*t = text(s)
	return nil
}

// note reads an error detail, and keeps one of any other shape as a message.
type note FieldMessages

func (n *note) UnmarshalJSON(data []byte) error {
	var wire struct {
		Field    text             `json:"fieldName"`
		Messages jsonx.List[text] `json:"errors"`
	}
	if json.Unmarshal(data, &wire) != nil || wire.Field == "" && len(wire.Messages) == 0 {
		wire.Messages = make([]text, 1)
		if err := wire.Messages[0].UnmarshalJSON(data); err != nil {
			return err
		}
	}
	n.Field = string(wire.Field)
	for _, message := range wire.Messages {
		n.Messages = append(n.Messages, ehrkit.Secret(message))
	}
	return nil
}
