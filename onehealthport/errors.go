package onehealthport

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// What to do next. An error from [Client.Submit] matches at most one of these
// with [errors.Is]. If it matches none, the document may or may not have
// arrived: submit it again under the same ref id.
var (
	// ErrRefused means that the fault is in this document. Go on with the others,
	// and send it again only once it or the repository's records have changed.
	ErrRefused = errors.New("the document was refused")
	// ErrActionRequired means that no document will get through until a person
	// does what the message says. It covers HTTP 403, which also matches
	// [ehrkit.ErrForbidden], a dead JWT ([ErrJWTRejected]) and a wrong base URL.
	ErrActionRequired = errors.New("a person must act before more is submitted")
	// ErrMaintenance means that the repository kept answering HTTP 503. Hold all
	// submissions until OneHealthPort says that it is back.
	ErrMaintenance = errors.New("the repository is offline for maintenance")
)

// Why. Each comes with one of the errors above, and with a kind from package ehrkit.
var (
	// ErrInvalidDocument means that the document failed [Check] and was not sent.
	ErrInvalidDocument = errors.New("not a clinical document")
	// ErrUnknownPatient is HTTP 514.
	ErrUnknownPatient = errors.New("unknown patient")
	// ErrUnknownSource is HTTP 515. One such error may be the document's fault;
	// many point to the facility id.
	ErrUnknownSource = errors.New("unknown source organization")
	// ErrJWTRejected means that the JWT is expired, revoked, damaged or meant for
	// the other environment.
	ErrJWTRejected = errors.New("the JWT is not accepted")
	// ErrJWTExpired comes with ErrJWTRejected once [Client.JWTExpiry] has passed.
	ErrJWTExpired = errors.New("the JWT has expired")
)

const (
	opConfigure = "configure"
	opToken     = "get access token"
	opSubmit    = "submit"
	opBatch     = "submit batch"

	statusUnknownPatient = 514
	statusUnknownSource  = 515

	bySupportRequest = `in a OneHealthPort HIE Support Request, under "HIE connectivity set-up"`
	messageForbidden = "the JWT is not set up for clinical documents; report this 403, with the gateway's reply, " + bySupportRequest

	messageMaintenance = "the repository is offline for maintenance; hold all submissions until OneHealthPort says that it is back"
	adviceSource       = "confirm the facility id and the organization's identifiers in the document, then resubmit"
	adviceResubmit     = "submit it again under the same ref id"
)

// causes matches each of its errors and reads as the first.
type causes []error

func (c causes) Error() string   { return c[0].Error() }
func (c causes) Unwrap() []error { return c }

func name(e *ehrkit.Error, kind error, message string, named ...error) {
	if e.Err != nil {
		named = append(named, e.Err)
	}
	e.Kind, e.Message, e.Err = kind, message, causes(named)
}

func inspectRefusal(resp *httpx.Response, e *ehrkit.Error) httpx.Verdict {
	// A proxy may add a request id of its own, which OneHealthPort cannot look up.
	e.RequestID = cmp.Or(resp.Header.Get(correlationHeader), e.RequestID)
	return nameRefusal(e)
}

// nameRefusal applies the vendor's table of statuses to a submission.
func nameRefusal(e *ehrkit.Error) httpx.Verdict {
	switch e.Status {
	case http.StatusUnauthorized:
		e.Message = "the gateway did not accept the access token; " + adviceResubmit
	case http.StatusForbidden:
		name(e, ehrkit.ErrForbidden, messageForbidden, ErrActionRequired)
	case http.StatusNotFound:
		e.Message = "the gateway has no such endpoint; check the base URL"
	case http.StatusInternalServerError, http.StatusGatewayTimeout:
		e.Message = "the document was not acknowledged; " + adviceResubmit
	case http.StatusServiceUnavailable:
		name(e, ehrkit.ErrUnavailable, messageMaintenance, ErrMaintenance)
	case statusUnknownPatient:
		name(e, ehrkit.ErrNotFound, "unknown patient; confirm that the patient meets the repository's criteria before resubmitting",
			ErrUnknownPatient, ErrRefused)
		return httpx.Final
	case statusUnknownSource:
		name(e, ehrkit.ErrInvalidInput, "unknown source organization; "+adviceSource, ErrUnknownSource, ErrRefused)
		return httpx.Final
	case http.StatusBadRequest, http.StatusRequestEntityTooLarge, http.StatusUnsupportedMediaType, http.StatusUnprocessableEntity:
		// The vendor lists none of these, but in HTTP each blames what was sent.
		name(e, e.Kind, e.Message, ErrRefused)
	}
	return httpx.ByStatus
}
