// Package access is what the FHIR vendors have in common: one server, reached either as a backend
// service or with the tokens of a user's session.
package access

import (
	"context"
	"errors"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/smart"
)

// Server is one FHIR server as one caller sees it. Exactly one of App and Backend is set, except
// in the zero Server, whose clients refuse every call.
type Server struct {
	App     *smart.Client
	Backend *smart.Backend
	FHIR    *fhir.Client
	Bulk    *bulk.Client
	Tokens  ehrkit.TokenSource

	bulkConfig bulk.Config
}

// Config describes a registration. Which of the two it is for is decided by Backend.Key.
type Config struct {
	App     smart.Config
	Backend smart.BackendConfig
	// Bulk needs no Tokens. Its URL and options serve for searches too.
	Bulk bulk.Config
}

// CheckRole refuses a registration that is both an app and a backend service. A client that was
// both would read with the service's rights wherever a user's session had been forgotten.
func CheckRole(app smart.Config, key *smart.Key) error {
	if key != nil && (app.ClientSecret != "" || app.RedirectURL != "" || app.Store != nil) {
		return errors.New("a Key is for a backend service, and ClientSecret, RedirectURL and Store are for an app that users launch; make one client for each")
	}
	return nil
}

// New makes no request.
func New(cfg Config) (Server, error) {
	s := Server{bulkConfig: cfg.Bulk}
	var err error
	if cfg.Backend.Key != nil {
		s.Backend, err = smart.NewBackend(cfg.Backend)
		s.Tokens = s.Backend
	} else {
		s.App, err = smart.New(cfg.App)
		s.Tokens = refusal{cfg.Bulk.Vendor, "there is no token: pass a user's session to WithTokens, or set Config.Key for a backend service"}
	}
	if err != nil {
		return Server{}, err
	}
	s.bulkConfig.Tokens = s.Tokens
	if s.Bulk, err = bulk.New(s.bulkConfig); err != nil {
		return Server{}, err
	}
	s.FHIR, err = fhir.New(fhir.Config{BaseURL: cfg.Bulk.BaseURL, Tokens: s.Tokens, HTTP: cfg.Bulk.HTTP, Vendor: cfg.Bulk.Vendor})
	return s, err
}

// WithTokens returns s for another caller. A token from another server is never sent to this one.
func (s Server) WithTokens(tokens ehrkit.TokenSource) Server {
	session, isSession := tokens.(*smart.Session)
	backend, isBackend := tokens.(*smart.Backend)
	switch {
	case tokens == nil || isSession && session == nil || isBackend && backend == nil:
		tokens = refusal{s.FHIR.Vendor(), "WithTokens was given nil"}
	case isSession && !SameServer(session.Info().BaseURL, s.FHIR.BaseURL()):
		tokens = refusal{s.FHIR.Vendor(), "the session is from another FHIR server, so its token was not sent"}
	case isBackend && backend.BaseURL() != "" && !SameServer(backend.BaseURL(), s.FHIR.BaseURL()):
		tokens = refusal{s.FHIR.Vendor(), "the backend service is for another FHIR server, so its token was not sent"}
	}
	s.Tokens, s.bulkConfig.Tokens, s.FHIR = tokens, tokens, s.FHIR.WithTokens(tokens)
	s.Bulk, _ = bulk.New(s.bulkConfig) // New has accepted this configuration
	return s
}

// SameServer reports whether two URLs name one FHIR base. Case counts in the path, where it tells
// one host's tenants apart.
func SameServer(a, b string) bool {
	urlA, errA := httpx.ParseBaseURL(a)
	urlB, errB := httpx.ParseBaseURL(b)
	return errA == nil && errB == nil && httpx.SameOrigin(urlA, urlB) && urlA.EscapedPath() == urlB.EscapedPath()
}

// refusal is a token source that puts off an error until the first request.
type refusal struct{ vendor, message string }

func (r refusal) Token(context.Context, ehrkit.Secret) (ehrkit.Secret, error) {
	return "", httpx.Invalid(r.vendor, "get token", "%s", r.message)
}

// Shutdown is [smart.Client.Shutdown] for an app, and nothing for a backend service.
func (s Server) Shutdown(ctx context.Context) error {
	if s.App == nil {
		return nil
	}
	return s.App.Shutdown(ctx)
}
