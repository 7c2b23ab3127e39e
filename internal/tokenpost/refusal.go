package tokenpost

import (
	"net/http"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

func inspect(resp *httpx.Response, e *ehrkit.Error) httpx.Verdict {
	var m members
	_ = resp.JSON(&m) // A proxy's HTML page leaves the status to speak.
	m.explain(e)
	return httpx.ByStatus
}

// explain rewrites e from an OAuth error reply. The message names the code only
// if it is a registered one, since any other is the server's own text.
func (m members) explain(e *ehrkit.Error) {
	e.Code, e.Detail = m.text("error"), ehrkit.Secret(m.text("error_description"))
	// A failing server may say invalid_grant only because it cannot reach its
	// database. That must not end a login.
	if e.Status >= 500 || e.Status == http.StatusRequestTimeout || e.Status == http.StatusTooManyRequests {
		return
	}
	var advice string
	switch e.Code {
	case "invalid_grant":
		e.Kind, advice = ehrkit.ErrLoginRequired, "the code, refresh token or assertion has expired, was used already or was revoked"
	case "invalid_client":
		e.Kind, advice = ehrkit.ErrUnauthorized, "check the client id and the secret or key, how the server wants them sent, and this machine's clock"
	case "unauthorized_client":
		e.Kind, advice = ehrkit.ErrUnauthorized, "the client is not registered for this grant type"
	case "invalid_scope":
		e.Kind, advice = ehrkit.ErrForbidden, "ask only for scopes that the client is registered for"
	case "access_denied":
		e.Kind, advice = ehrkit.ErrForbidden, "ask the server's operator to allow this client"
	case "invalid_request":
		advice = "the server found a parameter missing or wrong; its reason is in the error's Detail"
		if e.Status != http.StatusUnauthorized {
			e.Kind = ehrkit.ErrInvalidInput
		}
	case "unsupported_grant_type", "unsupported_token_type":
		e.Kind, advice = ehrkit.ErrInvalidInput, "the server does not offer this; check the URL"
	case "temporarily_unavailable", "server_error":
		e.Kind, advice = ehrkit.ErrUnavailable, "try again later"
	default:
		return
	}
	e.Message = e.Code + ": " + advice
}
