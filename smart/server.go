package smart

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/url"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

const opConfigure = "configure"

type serverConfig struct {
	baseURL          string
	byHand, fallback Endpoints
	http             ehrkit.HTTP
	vendor           string
	now              func() time.Time
}

// server is a FHIR server's authorization server: where it is, and how to reach it.
type server struct {
	vendor string
	// baseURL is the FHIR base without a trailing slash. It is empty for a Backend that has only
	// a token URL.
	baseURL string
	// base is the same URL as it was written, since a trailing slash changes what is relative to it.
	base             *url.URL
	byHand, fallback Endpoints
	http             *httpx.Client
	log              *slog.Logger
	now              func() time.Time
	discovered       memo[Metadata]
}

func newServer(cfg serverConfig) (*server, error) {
	s := &server{vendor: cmp.Or(cfg.vendor, defaultVendor), byHand: cfg.byHand, fallback: cfg.fallback, now: cfg.now}
	if s.now == nil {
		s.now = time.Now
	}
	s.log = cmp.Or(cfg.http.Logger, slog.New(slog.DiscardHandler)).With("vendor", s.vendor)
	err := cmp.Or(s.byHand.clean("Endpoints"), s.fallback.clean("FallbackEndpoints"))
	if err != nil {
		return nil, httpx.Invalid(s.vendor, opConfigure, "%v", err)
	}
	if strings.TrimSpace(cfg.baseURL) != "" || s.byHand.Token == "" {
		if s.base, err = httpx.ParseBaseURL(cfg.baseURL); err != nil {
			return nil, httpx.Invalid(s.vendor, opConfigure, "BaseURL %v", err)
		}
		s.baseURL = s.base.String()
		if strings.HasSuffix(strings.TrimSpace(cfg.baseURL), "/") {
			s.base = s.base.JoinPath("/")
		}
	}
	s.http, err = httpx.New(httpx.Config{Vendor: s.vendor, BaseURL: s.baseURL, HTTP: cfg.http, Now: s.now})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// metadata returns what discovery found, under the endpoints given by hand and over the fallback.
func (s *server) metadata(ctx context.Context) (Metadata, error) {
	if s.base == nil {
		return Metadata{Endpoints: s.byHand.or(s.fallback)}, nil
	}
	hasFallback := s.fallback != Endpoints{}
	found, err := s.discovered.get(ctx, s.now(), func(ctx context.Context) (Metadata, error) {
		found, err := s.discover(ctx)
		found.Raw = nil
		return found, err
	}, func(err error) bool { return hasFallback || !transient(err) })
	switch {
	case err == nil:
	case ctx.Err() != nil:
		return Metadata{}, s.interrupted(opDiscover, ctx.Err())
	case hasFallback, errors.Is(err, ehrkit.ErrNotFound) && s.byHand.Token != "":
		if transient(err) {
			found.outage = err
		}
	default:
		return Metadata{}, err
	}
	found.Endpoints = s.byHand.or(found.Endpoints).or(s.fallback)
	return found, nil
}

// endpoint returns one URL, with no request if it was given by hand. name is for the error.
func (s *server) endpoint(ctx context.Context, op, name string, pick func(Endpoints) string) (string, error) {
	if address := pick(s.byHand); address != "" {
		return address, nil
	}
	found, err := s.metadata(ctx)
	if err != nil {
		return "", err
	}
	address := pick(found.Endpoints)
	if address == "" && found.outage != nil {
		// The server may well have one. Saying that it has none would make Logout skip revocation.
		s.discovered.expire()
		return "", found.outage
	}
	if address == "" {
		return "", s.fail(op, ehrkit.ErrNotFound, errors.ErrUnsupported,
			"the server names no "+strings.ToLower(name)+" endpoint; if it has one, set Endpoints."+name)
	}
	if address == pick(s.fallback) {
		return address, nil
	}
	return address, s.checkNamed(op, name, address)
}

// checkNamed vets a URL that the server gave. A remote server that names localhost has leaked its
// address behind a proxy, and would have us post credentials to whatever listens here.
func (s *server) checkNamed(op, name, address string) error {
	u, err := httpx.ParseURL(address)
	if err == nil && httpx.IsLoopback(u.Hostname()) && !httpx.IsLoopback(s.base.Hostname()) {
		err = errors.New("is on localhost, though the server is not")
	}
	if err != nil {
		return s.fail(op, ehrkit.ErrUnavailable, ehrkit.ErrBadReply,
			"the server's "+strings.ToLower(name)+" endpoint "+err.Error()+"; set Endpoints."+name)
	}
	return nil
}

func (s *server) tokenURL(ctx context.Context, op string) (string, error) {
	return s.endpoint(ctx, op, "Token", func(e Endpoints) string { return e.Token })
}
