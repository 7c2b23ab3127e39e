// Package tokenpost makes the POST to an OAuth 2.0 token endpoint and reads its
// reply (RFC 6749, sections 5.1 and 5.2).
package tokenpost

import (
	"context"
	"encoding/base64"
	"net/http"
	"net/url"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// Request is one call to an authorization server. It goes to URL whatever the
// client's origin, without the client's bearer token, and follows no redirect
// to another origin.
type Request struct {
	// Op names the call in errors and logs.
	Op  string
	URL string
	// Form runs before each attempt, so that each carries a new assertion. Its
	// error ends the call and is returned as it is.
	Form func() (url.Values, error)
	// Basic, if set, goes in the Authorization header.
	Basic *Basic
	// Replay says that sending the grant twice does no harm. It must be false
	// for a code and for a refresh token that may be single use.
	Replay bool
	// Now dates the token. It defaults to time.Now.
	Now func() time.Time
}

// Basic is a client's id and secret.
type Basic struct {
	ID     string
	Secret ehrkit.Secret
	// Raw leaves out the form-escaping that RFC 6749 asks for, as some vendors need.
	Raw bool
}

func (b *Basic) header() string {
	id, secret := b.ID, b.Secret.Reveal()
	if !b.Raw {
		id, secret = url.QueryEscape(id), url.QueryEscape(secret)
	}
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(id+":"+secret))
}

// Post asks for a token. A failure from the server is an [*ehrkit.Error] whose
// Code is the OAuth error, if there was one.
//
// If the reply lacks an access token, the rest of it is returned with the error:
// a rotated refresh token in it is the only one that still works.
func Post(ctx context.Context, c *httpx.Client, r Request) (Reply, error) {
	if r.Now == nil {
		r.Now = time.Now
	}
	// The life is counted from the request, since the reply may be slow.
	var sent time.Time
	form := r.Form
	r.Form = func() (url.Values, error) {
		sent = r.Now()
		return form()
	}
	resp, err := Send(ctx, c, r)
	if err != nil {
		return Reply{}, err
	}
	var m members
	if err := resp.JSON(&m); err != nil {
		return Reply{}, err
	}
	reply := m.reply(sent)
	switch {
	case reply.AccessToken == "":
		e := resp.BadReply("the reply has no access_token; check the token URL")
		m.explain(e)
		return reply, e
	case httpx.CheckHeaderValue(reply.AccessToken.Reveal()) != nil:
		reply.AccessToken = ""
		return reply, resp.BadReply("the reply's access_token holds a control character")
	}
	return reply, nil
}

// Send is [Post] for an endpoint that answers with something other than a
// token, such as revocation and introspection.
func Send(ctx context.Context, c *httpx.Client, r Request) (*httpx.Response, error) {
	header := httpx.Form()
	if r.Basic != nil {
		header.Set("Authorization", r.Basic.header())
	}
	return c.Do(ctx, httpx.Request{
		Op: r.Op, Method: http.MethodPost, URL: r.URL, Header: header,
		Replay: r.Replay, Credentials: httpx.None,
		Prepare: func(_ context.Context, a *httpx.Attempt) error {
			form, err := r.Form()
			a.Body = []byte(form.Encode())
			return err
		},
		Inspect: inspect,
	})
}
