package smart

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/tokenpost"
)

// SecretStyle says how a client secret is sent. A wrong one gives invalid_client: no other is
// tried, because a second request would spend a code or a refresh token.
type SecretStyle int

const (
	// SecretBasic is HTTP Basic with the id and secret form-escaped first, as RFC 6749 has it.
	SecretBasic SecretStyle = iota
	// SecretBasicRaw is HTTP Basic without that escaping.
	SecretBasicRaw
	// SecretInBody sends client_id and client_secret as form fields.
	SecretInBody
)

// credentials is how a client identifies itself. With neither secret nor key it is a public client.
type credentials struct {
	id     string
	secret ehrkit.Secret
	style  SecretStyle
	key    *Key
}

// clean trims what comes with pasting a value or reading it from a file, and checks the rest.
func (c *credentials) clean() error {
	const stray = " \t\r\n\ufeff"
	blank := c.secret != ""
	c.id, c.secret = strings.Trim(c.id, stray), ehrkit.Secret(strings.Trim(c.secret.Reveal(), stray))
	switch {
	case c.id == "":
		return errors.New("ClientID is missing")
	case blank && c.secret == "":
		return errors.New("ClientSecret is only white space")
	case httpx.CheckHeaderValue(c.id+c.secret.Reveal()) != nil:
		return errors.New("ClientID or ClientSecret holds a control character, such as a line break")
	case c.secret != "" && c.key != nil:
		return errors.New("set ClientSecret or Key, not both")
	case c.key != nil && c.key.signer == nil:
		return errors.New("the Key is empty; get one from ParseKey, NewKey or GenerateKey")
	case c.style < SecretBasic || c.style > SecretInBody:
		return errors.New("SecretStyle is not one of this package's constants")
	case c.secret != "" && c.style == SecretBasicRaw && strings.Contains(c.id, ":"):
		return errors.New("ClientID holds a colon, which SecretBasicRaw cannot send")
	}
	return nil
}

// caller is a client of a server. Client and Backend are each built on one.
type caller struct {
	*server
	// Behind a pointer, so that printing a copy of a Client or Backend does not show the secret.
	*credentials
}

func newCaller(cfg serverConfig, who credentials) (caller, error) {
	s, err := newServer(cfg)
	if err != nil {
		return caller{}, err
	}
	if err := who.clean(); err != nil {
		return caller{}, httpx.Invalid(s.vendor, opConfigure, "%v", err)
	}
	return caller{s, &who}, nil
}

// request returns an authenticated POST of form to address.
func (c caller) request(ctx context.Context, op, address string, form url.Values) (tokenpost.Request, error) {
	r := tokenpost.Request{Op: op, URL: address, Now: c.now, Form: func() (url.Values, error) { return form, nil }}
	switch {
	case c.key != nil:
		audience, err := c.tokenURL(ctx, op)
		if err != nil {
			return r, err
		}
		r.Form = func() (url.Values, error) { return c.withAssertion(op, audience, form) }
	case c.secret == "":
		form.Set("client_id", c.id)
	case c.style == SecretInBody:
		form.Set("client_id", c.id)
		form.Set("client_secret", c.secret.Reveal())
	default:
		r.Basic = &tokenpost.Basic{ID: c.id, Secret: c.secret, Raw: c.style == SecretBasicRaw}
	}
	return r, nil
}

func (c caller) withAssertion(op, audience string, form url.Values) (url.Values, error) {
	assertion, err := c.key.assertion(c.id, audience, c.now())
	if err != nil {
		return nil, c.fail(op, nil, err, fmt.Sprintf("the Key could not sign, so nothing was sent: %v", err))
	}
	form = maps.Clone(form)
	form.Set("client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer")
	form.Set("client_assertion", assertion)
	return form, nil
}

// checkScopes applies SMART's grammar and then the vendor's rule, if there is one.
func (c caller) checkScopes(op string, scopes Scopes, rule func(Scopes) error) error {
	if err := scopes.check(); err != nil {
		return httpx.Invalid(c.vendor, op, "%v", err)
	}
	if rule == nil {
		return nil
	}
	err := rule(scopes)
	if _, described := errors.AsType[*ehrkit.Error](err); err == nil || described {
		return err
	}
	return c.fail(op, ehrkit.ErrInvalidInput, err, "")
}
