package iheal

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"path"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

const opCall = "Call"

// Request is a call to an operation that this package has no method for, such as the patient search.
type Request struct {
	// Path follows the base URL, as in "/service/api/v1/Operation".
	Path string
	// Body is nil, or anything that encoding/json writes as an object. The client adds privateKey, masterToken and
	// userId. To send an [ehrkit.Secret], reveal it first.
	Body any
	// EventDateTime adds the member of that name, with the current time in i-heal's form.
	EventDateTime bool
	// ReadOnly says that the operation changes nothing, so it may be retried after a failure on the way.
	ReadOnly bool
}

// Format hides the path and the body, which may name a patient.
func (r Request) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "iheal.Request{}") }

// LogValue hides the path and the body.
func (r Request) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(r)) }

// Call posts req as the user, with the same error codes and re-login as the other methods. It decodes the whole
// reply into result, which is a pointer as for [json.Unmarshal], or nil to discard it.
func (s *Session) Call(ctx context.Context, req Request, result any) error {
	if err := checkPath(opCall, "Request.Path", req.Path); err != nil {
		return err
	}
	guarded := []string{opAuthenticate, opAuthenticateInstance, opAuthenticateByToken, opPasswordSet, opPasswordReset}
	if containsFold(guarded, path.Base(req.Path)) {
		return httpx.Invalid(vendor, opCall, "Request.Path is a login or password operation; use its own method, which guards against lock-out")
	}
	body, err := req.members()
	if err != nil {
		return err
	}
	op := operation{name: opCall, path: req.Path, body: body, dated: req.EventDateTime, replay: req.ReadOnly, large: true}
	if result != nil {
		if v := reflect.ValueOf(result); v.Kind() != reflect.Pointer || v.IsNil() {
			return httpx.Invalid(vendor, opCall, "result must be a pointer that is not nil")
		}
		op.read = func(resp *httpx.Response) error { return decodeResult(resp, result) }
	}
	return s.send(ctx, op)
}

func (r Request) members() (members, error) {
	data, err := encode(r.Body)
	var object map[string]json.RawMessage
	if err != nil || json.Unmarshal(data, &object) != nil {
		return nil, httpx.Invalid(vendor, opCall, "Request.Body must be nil or marshal to a JSON object")
	}
	if bytes.Contains(data, []byte(strconv.Quote(placeholder()))) {
		return nil, httpx.Invalid(vendor, opCall, "Request.Body holds a Secret, which would be sent redacted; use Secret.Reveal")
	}
	added := []string{"privateKey", "masterToken", "userId"}
	if r.EventDateTime {
		added = append(added, "eventDateTime")
	}
	body := make(members, len(object))
	for name, value := range object {
		if containsFold(added, name) {
			return nil, httpx.Invalid(vendor, opCall, "Request.Body must not hold %s, which the client adds", name)
		}
		body[name] = value
	}
	return body, nil
}

// decodeResult keeps the reply out of the error: the caller's types, such as time.Time, quote what they cannot read.
func decodeResult(resp *httpx.Response, result any) error {
	err := resp.JSON(result)
	if e, ok := asError(err); ok {
		e.Message = "the reply does not fit the type of result; it is in the error's Body"
	}
	return err
}

func containsFold(names []string, name string) bool {
	return slices.ContainsFunc(names, func(n string) bool { return strings.EqualFold(n, name) })
}
