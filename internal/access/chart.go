package access

import (
	"context"
	"errors"
	"net/http"
	"sync/atomic"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/smart"
)

// Chart is [uscore.FetchChart] within the scopes that were granted, where those are known.
func (s Server) Chart(ctx context.Context, patientID string, options uscore.ChartOptions) (*uscore.Chart, error) {
	if err := fhir.ForPatient(patientID).Validate(); err == nil && options.Granted == nil {
		granted, err := s.granted(ctx)
		if err != nil {
			return nil, err
		}
		if len(granted) > 0 {
			options.Granted = granted.Grants
		}
	}
	session, isSession := s.Tokens.(*smart.Session)
	if !isSession {
		return uscore.FetchChart(ctx, s.FHIR, patientID, options)
	}
	tokens := &chartTokens{session: session, refreshable: session.Info().Refreshable}
	chart, err := uscore.FetchChart(ctx, s.FHIR.WithTokens(tokens), patientID, options)
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && chart == nil && e.Status == http.StatusUnauthorized && !tokens.refreshable {
		e.Kind, e.Message = ehrkit.ErrLoginRequired, "the access token was refused and there is no refresh token"
	}
	return chart, err
}

// chartTokens is for servers that answer 401 to a type which the user struck out, and do not say
// what was granted. Passed on to the session, each such answer would spend a refresh token or, if
// there is none, pass for the end of the login and cost the whole chart.
type chartTokens struct {
	session     *smart.Session
	refreshable bool
	// first is the one token that a 401 may replace.
	first atomic.Pointer[ehrkit.Secret]
}

func (t *chartTokens) Token(ctx context.Context, rejected ehrkit.Secret) (ehrkit.Secret, error) {
	if rejected != "" && t.refreshable {
		t.first.CompareAndSwap(nil, &rejected)
		if *t.first.Load() == rejected {
			return t.session.Token(ctx, rejected)
		}
	}
	return t.session.Token(ctx, "")
}

func (s Server) granted(ctx context.Context) (smart.Scopes, error) {
	switch source := s.Tokens.(type) {
	case *smart.Session:
		return source.Info().Scopes, nil
	case *smart.Backend:
		grant, err := source.Grant(ctx)
		return grant.Scopes, err
	}
	return nil, nil
}
