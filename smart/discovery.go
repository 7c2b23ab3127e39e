package smart

import (
	"context"
	"errors"
	"net/http"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

const opDiscover = "discover"

// Discover asks the FHIR server at baseURL where its authorization server is: first in
// .well-known/smart-configuration, then in its CapabilityStatement. If neither names a token
// endpoint the error is [ehrkit.ErrNotFound]. A [Client] or a [Backend] does this by itself.
func Discover(ctx context.Context, baseURL string, options ehrkit.HTTP) (Metadata, error) {
	s, err := newServer(serverConfig{baseURL: baseURL, http: options})
	if err != nil {
		return Metadata{}, err
	}
	found, err := s.discover(ctx)
	if errors.Is(err, errStopgap) {
		found.outage = nil
		return found, nil
	}
	return found, err
}

// discover returns errStopgap with a CapabilityStatement that was read only because of an outage. It
// lacks the issuer and the SMART version, so it must not stand in for long.
func (s *server) discover(ctx context.Context) (Metadata, error) {
	found, first := s.readMetadata(ctx, WellKnown)
	if first == nil || ctx.Err() != nil || unreachable(first) || errors.Is(first, ehrkit.ErrLimitExceeded) {
		return found, first
	}
	found, second := s.readMetadata(ctx, CapabilityStatement)
	switch {
	case second == nil && transient(first):
		found.outage = first
		return found, errStopgap
	case second == nil:
		return found, nil
	case transient(first):
		return Metadata{}, first
	case transient(second) || errors.Is(second, ehrkit.ErrLimitExceeded):
		return Metadata{}, second
	}
	e := s.fail(opDiscover, ehrkit.ErrNotFound, nil, "neither .well-known/smart-configuration nor the CapabilityStatement "+
		"names a token endpoint; check the FHIR base URL, or give the endpoints by hand")
	if reply, ok := errors.AsType[*ehrkit.Error](first); ok {
		e.Status, e.RequestID, e.Body = reply.Status, reply.RequestID, reply.Body
	}
	return Metadata{}, e
}

// unreachable reports that no reply came, so that a second document on that host is no use.
func unreachable(err error) bool {
	e, ok := errors.AsType[*ehrkit.Error](err)
	return ok && e.Status == 0
}

func (s *server) readMetadata(ctx context.Context, source Source) (Metadata, error) {
	request, parse := jsonRequest(opDiscover, s.baseURL+"/"+string(source)), wellKnown
	if source == CapabilityStatement {
		request.Header.Set("Accept", "application/fhir+json, application/json+fhir;q=0.9, application/json;q=0.8")
		// A CapabilityStatement is a FHIR resource, and those of large servers run to megabytes.
		request.Limit, parse = s.http.Limits().Page, capabilityStatement
	}
	resp, err := s.http.Do(ctx, request)
	if err != nil {
		return Metadata{}, err
	}
	var document members
	if err := resp.JSON(&document); err != nil {
		return Metadata{}, err
	}
	found := parse(document)
	if found.Endpoints.resolve(s.base); found.Endpoints.Token == "" {
		return Metadata{}, resp.BadReply("the document names no token endpoint")
	}
	found.Raw = jsonx.Trim(resp.Body)
	return found, nil
}

func jsonRequest(op, url string) httpx.Request {
	return httpx.Request{Op: op, URL: url, Header: http.Header{"Accept": {"application/json"}}, Replay: true, Credentials: httpx.None}
}
