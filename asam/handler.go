package asam

import (
	"errors"
	"net/http"
	"strings"

	"github.com/ehrkit/ehrkit"
)

// Handler returns a handler that signs a new form for each GET or POST and serves it as a page that submits itself.
//
// authorize must check that the request comes from a signed-in user who may see the patient: ASAM checks nothing
// but the signature. An error from it that matches [ehrkit.ErrUnauthorized] or [ehrkit.ErrLoginRequired] gives a
// 401, [ehrkit.ErrForbidden] a 403, [ehrkit.ErrNotFound] a 404, [ehrkit.ErrInvalidInput] a 400, and any other a
// 500. Its text is neither shown nor logged, since it may name the patient.
func (s *Signer) Handler(authorize func(*http.Request) (Launch, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Method != http.MethodGet && r.Method != http.MethodPost:
			w.Header().Set("Allow", "GET, POST")
			s.refuse(w, r, http.StatusMethodNotAllowed, "use GET or POST")
			return
		case strings.Contains(r.Header.Get("Sec-Purpose"), "prefetch"):
			// A form fetched ahead would be stale by the click. After an error the browser asks again then.
			s.refuse(w, r, http.StatusServiceUnavailable, "the page cannot be fetched ahead of time")
			return
		case s == nil || s.public == nil || authorize == nil:
			s.refuse(w, r, http.StatusInternalServerError, "the handler needs a Signer from New and an authorize function")
			return
		}

		launch, err := authorize(r)
		if err != nil {
			s.refuse(w, r, statusFor(err), "the application did not allow this launch")
			return
		}
		if err := launch.check(); err != nil {
			s.refuse(w, r, http.StatusBadRequest, err.Error())
			return
		}
		form, err := s.Sign(launch)
		if err != nil {
			s.refuse(w, r, http.StatusInternalServerError, "the key could not sign with RSA PKCS #1 v1.5 and SHA-1")
			return
		}
		form.ServeHTTP(w, r)
	})
}

func statusFor(err error) int {
	switch {
	case errors.Is(err, ehrkit.ErrUnauthorized), errors.Is(err, ehrkit.ErrLoginRequired):
		return http.StatusUnauthorized
	case errors.Is(err, ehrkit.ErrForbidden):
		return http.StatusForbidden
	case errors.Is(err, ehrkit.ErrNotFound):
		return http.StatusNotFound
	case errors.Is(err, ehrkit.ErrInvalidInput):
		return http.StatusBadRequest
	}
	return http.StatusInternalServerError
}

func (s *Signer) refuse(w http.ResponseWriter, r *http.Request, status int, reason string) {
	if s != nil && s.cfg.HTTP.Logger != nil {
		s.cfg.HTTP.Logger.WarnContext(r.Context(), "ehrkit: launch refused", "vendor", vendor, "status", status, "reason", reason)
	}
	setPrivate(w.Header())
	http.Error(w, "ASAM CONTINUUM was not opened: "+reason+".", status)
}
