package iheal

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// i-heal's error codes, for [errors.Is]. The number is also in [ehrkit.Error.Code].
//
// i-heal has two codes for pending terms, 16 and 41. [Session.MustAcceptTerms] is true after either.
var (
	ErrLoginFailed             = errors.New("login failed")                  // code 1
	ErrInvalidPrivateKey       = errors.New("invalid private key")           // code 2
	ErrInvalidToken            = errors.New("invalid token")                 // code 3
	ErrAuthenticationFailed    = errors.New("authentication failed")         // code 4
	ErrAuthorizationFailed     = errors.New("authorization failed")          // code 7
	ErrAccountLocked           = errors.New("account locked")                // code 10
	ErrPasswordExpired         = errors.New("password expired")              // code 11
	ErrTokenExpired            = errors.New("token expired")                 // code 12
	ErrInvalidUserID           = errors.New("invalid user id")               // code 13
	ErrInvalidField            = errors.New("invalid field")                 // code 14
	ErrUnknown                 = errors.New("unknown error")                 // code 15
	ErrTermsRequired           = errors.New("terms not accepted")            // code 16
	ErrMustChangePassword      = errors.New("user must change the password") // code 40
	ErrMustAcceptTerms         = errors.New("user must accept the terms")    // code 41
	ErrFacilityPasswordExpired = errors.New("password expired in facility")  // code 42
	ErrFacilityNotAuthorized   = errors.New("not authorized in facility")    // code 43
	ErrLocationNotAuthorized   = errors.New("not authorized in location")    // code 44
	ErrInvalidTokenForEvent    = errors.New("invalid token for event")       // code 45
	ErrPasswordResetFailed     = errors.New("password reset failed")         // code 46
)

const (
	adviceTerms    = "the terms of use are pending; show the user Terms, then call AcceptTerms"
	advicePassword = "have the user choose a new one, then call SetPassword"
)

// A meaning is what one of i-heal's codes says. The kind is nil where the code leaves the outcome open.
type meaning struct {
	name, kind error
	advice     string
}

var meanings = map[int]meaning{
	1:  {ErrLoginFailed, ehrkit.ErrUnauthorized, "the user name or password is wrong; do not send it again, or the account will be locked"},
	2:  {ErrInvalidPrivateKey, ehrkit.ErrUnauthorized, "the private key is not valid for this service; check Config.PrivateKey"},
	3:  {ErrInvalidToken, ehrkit.ErrLoginRequired, "the token is not valid; log in again"},
	4:  {ErrAuthenticationFailed, ehrkit.ErrUnauthorized, "authentication failed; check the credentials before sending them again"},
	7:  {ErrAuthorizationFailed, ehrkit.ErrForbidden, "the user may not do this; check the user's roles"},
	10: {ErrAccountLocked, ehrkit.ErrUnauthorized, "the account is locked; ask an i-heal administrator to unlock it"},
	11: {ErrPasswordExpired, ehrkit.ErrUnauthorized, "the password has expired; change or reset it"},
	12: {ErrTokenExpired, ehrkit.ErrLoginRequired, "the token has expired; log in again"},
	13: {ErrInvalidUserID, ehrkit.ErrInvalidInput, "the user id is not valid; check that it belongs with the token"},
	14: {ErrInvalidField, ehrkit.ErrInvalidInput, "a field is not valid; iheal.ReplyOf gives the reasons"},
	15: {ErrUnknown, nil, "i-heal failed without saying why; give its support desk the request id"},
	16: {ErrTermsRequired, ehrkit.ErrForbidden, adviceTerms},
	40: {ErrMustChangePassword, ehrkit.ErrForbidden, "the password must be changed; " + advicePassword},
	41: {ErrMustAcceptTerms, ehrkit.ErrForbidden, adviceTerms},
	42: {ErrFacilityPasswordExpired, ehrkit.ErrForbidden, "the password is too old for this facility; " + advicePassword},
	43: {ErrFacilityNotAuthorized, ehrkit.ErrForbidden, "the user has no access to this facility; choose one from Facilities"},
	44: {ErrLocationNotAuthorized, ehrkit.ErrForbidden, "the user has no access to this location; choose one from Facilities"},
	45: {ErrInvalidTokenForEvent, ehrkit.ErrUnauthorized, "this operation needs the other kind of token, master or instance"},
	46: {ErrPasswordResetFailed, ehrkit.ErrInvalidInput, "the password was not reset; check the answer, and that the user's profile has an email address and a security question"},
}

// explain rewrites e, which was made from the HTTP status alone, with what the reply says. i-heal may send any code
// under any status, so a wrong password under a 500 is neither retried nor in doubt.
func (op operation) explain(reply Reply, e *ehrkit.Error) httpx.Verdict {
	e.RequestID = cmp.Or(reply.RequestID, e.RequestID)
	e.Detail = reply.detail()
	if reply.Code == 0 {
		return httpx.ByStatus
	}
	m, known := meanings[reply.Code]
	e.Code = strconv.Itoa(reply.Code)
	e.Err = m.name
	e.Message = fmt.Sprintf("code %d: %s", reply.Code, cmp.Or(m.advice, "i-heal does not document this code; iheal.ReplyOf gives its text"))
	switch {
	case m.kind != nil:
		e.Kind = m.kind
		return httpx.Final
	case !op.replay:
		// A code proves that the request reached i-heal, even under a 429.
		if known {
			e.Kind = ehrkit.ErrOutcomeUnknown
		}
		return httpx.Final
	case known && !errors.Is(e.Kind, ehrkit.ErrRateLimited):
		e.Kind = ehrkit.ErrUnavailable
	}
	return httpx.ByStatus
}

func tokenIsDead(err error) bool {
	return errors.Is(err, ErrInvalidToken) || errors.Is(err, ErrTokenExpired)
}
