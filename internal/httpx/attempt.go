package httpx

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/ehrkit/ehrkit"
)

// errSameToken ends a call whose token source had nothing newer than the token that was refused.
var errSameToken = errors.New("the token was not renewed")

// attempt sends r once, through its redirects, and returns a 2xx reply or an error.
func (c *Client) attempt(ctx context.Context, r *Request, refused ehrkit.Secret) (*Response, error) {
	a := Attempt{URL: r.URL, Header: r.Header, Body: r.Body}
	if r.Prepare != nil {
		a.Header = make(http.Header, len(r.Header)+2)
		maps.Copy(a.Header, r.Header.Clone())
		if err := r.Prepare(ctx, &a); err != nil {
			return nil, err
		}
	}
	first, err := c.target(r, &a)
	if err != nil {
		return nil, err
	}

	for u, hops := first, 0; ; hops++ {
		header := make(http.Header, len(a.Header)+2)
		header["User-Agent"] = c.userAgent
		maps.Copy(header, a.Header)
		if hops > 0 && !SameOrigin(u, first) {
			delete(header, "Authorization")
		}
		// The token is fetched before a place under the connection limit is taken, because fetching
		// it may need one.
		token, err := c.tokenFor(ctx, r, u, refused)
		if err != nil {
			return nil, err
		}
		if token != "" {
			header["Authorization"] = []string{"Bearer " + token.Reveal()}
		}

		resp, err := c.send(ctx, r, u, header, a.Body)
		if err != nil {
			return nil, err
		}
		switch {
		case resp.Status >= 200 && resp.Status < 300:
			return resp, nil
		case !isRedirect(resp.Status):
			return nil, c.refusal(r, resp, token, hops)
		}
		resp.Close()
		if u, err = c.redirect(r, resp, hops); err != nil {
			return nil, err
		}
	}
}

// target checks everything that can be checked before sending.
func (c *Client) target(r *Request, a *Attempt) (*url.URL, error) {
	u, err := ParseURL(a.URL)
	if err != nil {
		return nil, Invalid(c.vendor, r.Op, "the URL %v", err)
	}
	if r.Credentials == Required && (c.base != nil || c.tokens != nil) && !c.Trusts(u) {
		e := Invalid(c.vendor, r.Op, "the URL is on %s://%s, not on the configured server, so nothing was sent; "+
			"if that origin may have the access token, add it to HTTP.TrustedOrigins (--trust-origin)", u.Scheme, u.Host)
		e.Kind = ehrkit.ErrForbidden
		return nil, e
	}
	if c.reachesInward(c.base, u) {
		return nil, Invalid(c.vendor, r.Op, "a remote server's link points at this machine; it was not followed")
	}
	for name, values := range a.Header {
		for _, value := range values {
			if err := CheckHeaderValue(value); err != nil {
				return nil, Invalid(c.vendor, r.Op, "the %s header %v", name, err)
			}
		}
	}
	return u, nil
}

func (c *Client) tokenFor(ctx context.Context, r *Request, u *url.URL, refused ehrkit.Secret) (ehrkit.Secret, error) {
	if c.tokens == nil || r.Credentials == None || !c.Trusts(u) {
		return "", nil
	}
	token, err := c.tokens.Token(ctx, refused)
	switch {
	case err != nil:
		return "", err
	case token == "":
		return "", Invalid(c.vendor, r.Op, "the access token is empty")
	case token == refused:
		return "", errSameToken
	}
	if err := CheckHeaderValue(token.Reveal()); err != nil {
		return "", Invalid(c.vendor, r.Op, "the access token %v", err)
	}
	return token, nil
}

func isRedirect(status int) bool {
	switch status {
	case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther,
		http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
		return true
	}
	return false
}

// redirect returns where resp leads, if it may be followed.
func (c *Client) redirect(r *Request, resp *Response, hops int) (*url.URL, error) {
	get := cmp.Or(r.Method, http.MethodGet) == http.MethodGet
	keepsMethod := resp.Status == http.StatusTemporaryRedirect || resp.Status == http.StatusPermanentRedirect
	if !get && !keepsMethod {
		return nil, resp.BadReply("the server redirected a %s, which cannot be followed without turning it into a GET; check the URL", r.Method)
	}
	if limit := c.options.Limits.Redirects; hops >= limit {
		return nil, resp.Fail(ehrkit.ErrLimitExceeded, "more than %d redirects (see Limits.Redirects)", limit)
	}
	location := strings.TrimSpace(resp.Header.Get("Location"))
	next, err := resp.URL.Parse(location)
	if location == "" || err != nil {
		return nil, resp.BadReply("the redirect has no usable Location")
	}
	if err := checkURL(next); err != nil {
		return nil, resp.BadReply("the redirect was not followed: its target %v", err)
	}
	if c.reachesInward(resp.URL, next) {
		return nil, resp.BadReply("the redirect points at this machine; it was not followed")
	}
	if !get && !SameOrigin(next, resp.URL) {
		return nil, resp.BadReply("the server redirected a %s to another origin, %s://%s; it was not followed, so check the URL",
			r.Method, next.Scheme, next.Host)
	}
	return next, nil
}

// refusal turns a reply that is neither a success nor a redirect into an error, marked if the
// request may be sent again.
func (c *Client) refusal(r *Request, resp *Response, token ehrkit.Secret, hops int) error {
	// The status is the news here: a body that breaks off changes nothing.
	readErr := resp.ReadAll(c.options.Limits.Reply)
	resp.Close()
	e := resp.statusError()
	if errors.Is(readErr, ehrkit.ErrLimitExceeded) {
		e.Err = ehrkit.ErrLimitExceeded
	}
	verdict := ByStatus
	if r.Inspect != nil {
		verdict = r.Inspect(resp, e)
	}
	switch {
	case verdict == Final:
		return e
	case hops > 0 && !r.Replay && resp.Status != http.StatusUnauthorized:
		// The first server may have acted before it redirected, whatever the next one says.
		return e
	case verdict == NotProcessed:
		if errors.Is(e.Kind, ehrkit.ErrOutcomeUnknown) {
			e.Kind = ehrkit.ErrUnavailable
			e.Message = strings.Replace(e.Message, adviceUnknown, adviceLater, 1)
		}
		return &again{error: e, unprocessed: true}
	case resp.Status == http.StatusUnauthorized && token != "":
		return &again{error: e, refused: token}
	case transient(resp.Status):
		return &again{error: e, unprocessed: resp.Status == http.StatusTooManyRequests}
	}
	return e
}
