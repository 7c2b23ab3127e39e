package httpx

import (
	"compress/flate"
	"compress/gzip"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
)

// connectionError stands in for an error from the transport, whose own text may quote the URL or
// bytes from the server. errors.Is and errors.As see through it; printing and Unwrap do not.
type connectionError struct {
	text  string
	cause error
	// permanent: trying again will not help.
	permanent bool
}

func (e *connectionError) Error() string             { return e.text }
func (e connectionError) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, e.text) }
func (e *connectionError) Is(target error) bool      { return errors.Is(e.cause, target) }
func (e *connectionError) As(target any) bool        { return e.cause != nil && errors.As(e.cause, target) }

// describe says what went wrong in words that are known to be safe.
func describe(err error) *connectionError {
	for {
		withURL, ok := errors.AsType[*url.Error](err)
		if !ok {
			break
		}
		err = withURL.Err
	}
	e := &connectionError{cause: err}
	var (
		certificate *tls.CertificateVerificationError
		record      tls.RecordHeaderError
		op          *net.OpError
		timeout     net.Error
		corrupt     flate.CorruptInputError
	)
	switch {
	case errors.As(err, &certificate):
		e.text, e.permanent = certificate.Error(), true
	case errors.As(err, &record) || errors.Is(err, http.ErrSchemeMismatch):
		e.text, e.permanent = "the server does not speak TLS", true
	case errors.As(err, &op):
		e.text = op.Error()
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		e.text = "the connection was closed early"
	case errors.As(err, &timeout) && timeout.Timeout():
		e.text = "the connection timed out"
	case errors.Is(err, gzip.ErrHeader) || errors.Is(err, gzip.ErrChecksum) || errors.As(err, &corrupt):
		e.text = "the compressed reply is damaged"
	default:
		e.text = fmt.Sprintf("the exchange failed (%T)", err)
	}
	return e
}

func isDialError(err error) bool {
	op, ok := errors.AsType[*net.OpError](err)
	return ok && op.Op == "dial"
}
