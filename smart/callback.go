package smart

import (
	"context"
	"crypto/subtle"
	"errors"
	"net/url"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/tokenpost"
)

const opFinish = "finish launch"

// Finish takes the parameters of a callback and the launch's [Authorization.Binding], exchanges
// the code, verifies the id_token if there is one, and saves the session. A launch finishes once.
//
// Once the code is on its way Finish no longer heeds ctx, and has time-outs of its own. If only
// the save fails, it returns a working session together with [ErrNotSaved].
func (c *Client) Finish(ctx context.Context, callback url.Values, binding ehrkit.Secret) (*Session, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	state := callback.Get("state")
	for _, name := range []string{"state", "code", "iss", "error"} {
		if len(callback[name]) > 1 {
			return nil, c.invalidState("the callback repeats its " + name + " parameter")
		}
	}
	stored, err := c.cfg.Store.Get(ctx, launchKey(state))
	if err != nil {
		return nil, c.storeFailure(opFinish, err)
	}
	launch, err := c.checkLaunch(stored, binding)
	if err != nil {
		return nil, err
	}
	if err := c.checkIssuer(ctx, callback.Get("iss")); err != nil {
		return nil, err
	}
	if callback.Get("error") != "" {
		// If this fails the launch expires by itself, and the refusal is the news.
		_ = c.spendLaunch(ctx, state)
		return nil, c.refusal(callback)
	}
	// What can be fetched beforehand is, so that after an outage the user need only reload the page.
	request, err := c.prepareExchange(ctx, launch, callback)
	if err != nil {
		return nil, err
	}
	if !c.work.begin() {
		return nil, c.shuttingDown(opFinish)
	}
	defer c.work.end()
	if err := c.spendLaunch(ctx, state); err != nil {
		return nil, err
	}
	return c.exchange(context.WithoutCancel(ctx), launch, request)
}

func (c *Client) checkLaunch(stored []byte, binding ehrkit.Secret) (*launchRecord, error) {
	if len(stored) == 0 {
		return nil, c.invalidState("the launch is unknown, has expired or has finished already")
	}
	var launch launchRecord
	if err := decodeRecord(stored, &launch); err != nil {
		return nil, c.unreadable(opFinish, err)
	}
	switch {
	case launch.envelope != c.envelope():
		return nil, c.invalidState("the launch was begun for another server or client")
	case subtle.ConstantTimeCompare([]byte(launch.Binding), []byte(digest(binding.Reveal()))) != 1:
		return nil, c.invalidState("the launch was begun in another browser")
	case !c.caller.now().Before(launch.Expiry):
		return nil, c.invalidState("the launch took longer than LaunchTimeout")
	}
	return &launch, nil
}

// spendLaunch succeeds for one caller only, on whichever replica.
func (c *Client) spendLaunch(ctx context.Context, state string) error {
	spent := false
	err := c.cfg.Store.Update(ctx, launchKey(state), func(current []byte) (*Entry, error) {
		spent = len(current) == 0
		return &Entry{}, nil
	})
	switch {
	case err != nil:
		return c.storeFailure(opFinish, err)
	case spent:
		return c.invalidState("the launch has finished already")
	}
	return nil
}

func (c *Client) invalidState(why string) error {
	return c.caller.fail(opFinish, ehrkit.ErrLoginRequired, ErrInvalidState, why+"; launch again")
}

// refusal names the error in a callback. Only a registered code reaches the message.
func (c *Client) refusal(callback url.Values) error {
	code := callback.Get("error")
	e := c.caller.fail(opFinish, ehrkit.ErrUnauthorized, nil, "the server refused the launch; see the error's Code and Detail")
	e.Code, e.Detail = code, ehrkit.Secret(callback.Get("error_description"))
	switch code {
	case "access_denied":
		e.Kind, e.Err, e.Message = ehrkit.ErrForbidden, ErrAccessDenied, code+": the user or the server refused access"
	case "invalid_scope":
		e.Kind, e.Message = ehrkit.ErrForbidden, code+": ask only for scopes that the client is registered for"
	case "invalid_request", "unsupported_response_type":
		e.Kind, e.Message = ehrkit.ErrInvalidInput, code+": the server's reason is in the error's Detail"
	case "unauthorized_client":
		e.Message = code + ": the client is not registered for this kind of launch"
	case "server_error", "temporarily_unavailable":
		e.Kind, e.Message = ehrkit.ErrUnavailable, code+": launch again later"
	case "login_required", "consent_required", "interaction_required", "account_selection_required":
		e.Kind, e.Message = ehrkit.ErrLoginRequired, code+": launch again without prompt=none"
	}
	return e
}

// checkIssuer applies RFC 9207, to refusals too. The iss of a callback names the authorization
// server, and is never taken for a FHIR base.
func (c *Client) checkIssuer(ctx context.Context, iss string) error {
	expected, promised := c.caller.byHand.Issuer, false
	if c.caller.byHand.Authorization == "" || expected == "" && iss != "" {
		found, err := c.caller.metadata(ctx)
		if err != nil {
			return err
		}
		expected, promised = found.Endpoints.Issuer, found.IssuerInCallback
	}
	switch {
	case iss == "" && promised:
		return c.invalidState("the callback lacks the iss parameter that this server always sends")
	case iss != "" && expected != "" && issuerName(iss) != issuerName(expected):
		return c.invalidState("the callback comes from another authorization server than the one launched")
	}
	return nil
}

func (c *Client) prepareExchange(ctx context.Context, launch *launchRecord, callback url.Values) (tokenpost.Request, error) {
	var none tokenpost.Request
	if callback.Get("code") == "" {
		return none, c.caller.fail(opFinish, ehrkit.ErrInvalidInput, nil, "the callback has neither a code nor an error")
	}
	address, err := c.caller.tokenURL(ctx, opFinish)
	if err != nil {
		return none, err
	}
	if launch.Nonce != "" {
		if err := c.prefetchKeys(ctx); transient(err) {
			return none, err
		}
	}
	form := url.Values{
		"grant_type": {"authorization_code"}, "code": {callback.Get("code")},
		"redirect_uri": {launch.RedirectURL}, "code_verifier": {launch.Verifier},
	}
	if c.cfg.SendStateWithCode {
		form.Set("state", callback.Get("state"))
	}
	return c.caller.request(ctx, opFinish, address, form)
}

func (c *Client) exchange(ctx context.Context, launch *launchRecord, request tokenpost.Request) (*Session, error) {
	ctx, cancel := context.WithTimeout(ctx, grantTimeout)
	defer cancel()
	reply, err := tokenpost.Post(ctx, c.caller.http, request)
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && errors.Is(e, ehrkit.ErrOutcomeUnknown) {
		readvise(e, "the code may be spent, so launch again")
	}
	if err != nil {
		return nil, err
	}
	login := record{envelope: c.envelope(), Requested: launch.Scopes, Scopes: launch.Scopes, AppState: launch.AppState}
	login.apply(reply)
	// An id_token that was not asked for is bound to no nonce, so it is not used.
	if launch.Nonce != "" && reply.IDToken != "" {
		if err := c.verifyIDToken(ctx, reply.IDToken.Reveal(), launch.Nonce); err != nil {
			return nil, err
		}
		login.IDToken = reply.IDToken.Reveal()
	}
	return c.create(ctx, &login)
}
