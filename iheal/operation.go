package iheal

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"net/http"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// timeLayout has no zone; see Config.Location.
const timeLayout = "2006-01-02T15:04:05"

// members is a request body. A secret goes in revealed, as a plain string.
type members map[string]any

// An operation is one POST to i-heal.
type operation struct {
	name string
	// path is authService + name when empty.
	path string
	body members
	// dated: the body needs an eventDateTime.
	dated bool
	// replay: sending it twice does no harm.
	replay bool
	// large: the reply is a list, bounded by Limits.Page rather than Limits.Reply.
	large bool
	// read takes the result out of a successful reply. It is nil for an operation that has none.
	read func(*httpx.Response) error
}

// post sends op with the private key and the given members added.
func (c *Client) post(ctx context.Context, op operation, added members) (Reply, error) {
	if err := c.check(op.name); err != nil {
		return Reply{}, err
	}
	body := members{"privateKey": c.cfg.PrivateKey.Reveal()}
	maps.Copy(body, op.body)
	maps.Copy(body, added)
	if op.dated {
		body["eventDateTime"] = c.cfg.Now().In(c.cfg.Location).Format(timeLayout)
	}
	payload, err := encode(body)
	if err != nil {
		return Reply{}, httpx.Invalid(vendor, op.name, "the request cannot be written as JSON")
	}

	var reply Reply
	request := httpx.Request{
		Op:     op.name,
		Method: http.MethodPost,
		URL:    c.cfg.BaseURL + cmp.Or(op.path, authService+op.name),
		Header: httpx.JSON(),
		Body:   payload,
		Replay: op.replay,
		Inspect: func(resp *httpx.Response, e *ehrkit.Error) httpx.Verdict {
			var env envelope
			if resp.JSON(&env) != nil {
				return httpx.ByStatus
			}
			return op.explain(env.reply(op.name), e)
		},
		Check: func(resp *httpx.Response) (err error) {
			reply, err = op.accept(resp)
			return err
		},
	}
	if op.large {
		request.Limit = c.http.Limits().Page
	}
	if _, err := c.http.Do(ctx, request); err != nil {
		return Reply{}, err
	}
	if c.cfg.OnSuccess != nil {
		c.cfg.OnSuccess(ctx, reply)
	}
	return reply, nil
}

// accept reads a 2xx reply, which is still a failure if it carries a code other than zero.
func (op operation) accept(resp *httpx.Response) (Reply, error) {
	// The guide's tables give no reply body to an operation without a result; its samples give it an errorCode.
	if body := jsonx.Trim(resp.Body); op.read == nil && (len(body) == 0 || string(body) == "{}") {
		return Reply{Op: op.name}, nil
	}
	var env *envelope
	if err := resp.JSON(&env); err != nil {
		return Reply{}, err
	}
	if env == nil {
		return Reply{}, resp.BadReply("the reply is null")
	}
	reply := env.reply(op.name)
	if reply.Code != 0 {
		e := resp.Fail(ehrkit.ErrInvalidInput, "")
		op.explain(reply, e)
		return Reply{}, e
	}
	if op.read == nil {
		// Otherwise a gateway's own JSON would pass for a changed password.
		if !env.ErrorCode.Present && op.name != opCall {
			return Reply{}, resp.BadReply("the reply has no errorCode, so it may not be i-heal's; check the URL, and any proxy on the way")
		}
		return reply, nil
	}
	err := op.read(resp)
	if e, ok := asError(err); ok {
		e.RequestID = cmp.Or(reply.RequestID, e.RequestID)
	}
	return reply, err
}

// encode leaves <, > and & unescaped, as i-heal writes them.
func encode(v any) ([]byte, error) {
	var buf bytes.Buffer
	encoder := json.NewEncoder(&buf)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(v)
	return bytes.TrimSuffix(buf.Bytes(), []byte("\n")), err
}
