package medent

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// The ways in which a registration is refused, by medent or by the same checks before it is sent.
// Each comes inside an [ehrkit.Error] of the kind [ehrkit.ErrInvalidInput].
var (
	// ErrInvalidRedirect means that a redirect URL is missing, does not answer or is on localhost.
	ErrInvalidRedirect = errors.New("invalid redirect URL")
	// ErrInvalidMetadata means that another field is missing or wrong.
	ErrInvalidMetadata = errors.New("invalid client metadata")
	// ErrNameTaken means that the client name has been used, or that its registration is still
	// under review. medent does not say which.
	ErrNameTaken = errors.New("client name taken or under review")
)

// explainRefusal names a registration error. medent writes them as RFC 7591 does, or with the
// members code and description.
func explainRefusal(e *ehrkit.Error) {
	if e.Status >= http.StatusInternalServerError {
		return
	}
	var reply struct{ Code, Description jsonx.String }
	_ = json.Unmarshal(jsonx.Trim([]byte(e.Body.Reveal())), &reply) // A proxy's page leaves the status to speak.
	e.Code, e.Detail = cmp.Or(e.Code, string(reply.Code)), cmp.Or(e.Detail, ehrkit.Secret(reply.Description))

	detail := strings.ToLower(e.Detail.Reveal())
	switch {
	case strings.Contains(detail, "under review") || strings.Contains(detail, "already being used"):
		e.Err, e.Message = ErrNameTaken, "the client name is taken, or its registration is under review; choose another name, or ask medent's support"
	case e.Code == "invalid_redirect_uri":
		e.Err, e.Message = ErrInvalidRedirect, "medent refused a redirect URL; each must answer, on a public host"
	case e.Code == "invalid_client_metadata":
		e.Err, e.Message = ErrInvalidMetadata, "medent refused "+refusedField(detail)+"; its reason is in the error's Detail"
	default:
		return
	}
	e.Kind = ehrkit.ErrInvalidInput
}

// refusedField names the field that a description speaks of, since error text never quotes a server.
func refusedField(detail string) string {
	for _, known := range []struct{ words, field string }{
		{"client url", "ClientURL"}, {"logo url", "LogoURL"}, {"terms of service", "TermsURL"}, {"policy url", "PolicyURL"},
		{"launch url", "LaunchURLs"}, {"jwks", "JWKSURL"}, {"scope", "Scopes"},
	} {
		if strings.Contains(detail, known.words) {
			return known.field
		}
	}
	return "the registration"
}
