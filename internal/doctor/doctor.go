package doctor

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/smart"
)

// Config is the connection to examine. Its clients are the ones that the other commands would use,
// so that a vendor's rules apply here too.
type Config struct {
	FHIR *fhir.Client
	// FHIRURL is its base as it was typed, since a trailing slash changes where a relative endpoint
	// leads. The default is the client's.
	FHIRURL string
	// Backend and Key are set together, or not at all.
	Backend *smart.Backend
	Key     *smart.Key
	// Token is the ready token that FHIR sends when there is no Backend.
	Token ehrkit.Secret

	// TokenURL is the token endpoint, if it was given by hand.
	TokenURL string
	// VendorTokenURL says that Backend knows its token endpoint without discovery.
	VendorTokenURL bool
	// ChosenScopes says that Backend asks for scopes that the user named, so that each is needed.
	ChosenScopes bool
	// JWKSURL is where the client's public keys are published, if anywhere.
	JWKSURL string

	// ShowReplies fills [Result.Reply].
	ShowReplies bool
	// Progress, if set, is told of each check as it starts.
	Progress func(check string)
	HTTP     ehrkit.HTTP
}

// Format hides the credentials.
func (Config) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "doctor.Config") }

// HTTP returns options for a person who is waiting, and who wants to see the faults that a retry
// would hide.
func HTTP() ehrkit.HTTP {
	return ehrkit.HTTP{
		Retry:    ehrkit.Retry{MaxAttempts: 1},
		Timeouts: ehrkit.Timeouts{Connect: 10 * time.Second, Header: 30 * time.Second, Stall: 30 * time.Second},
	}
}

// exam is one run, and what its checks have learnt so far.
type exam struct {
	Config
	// http is bound to the FHIR server's origins. anywhere is for the URLs that the user gave, which
	// may be on this machine even if the server is not.
	http, anywhere *httpx.Client
	base           *url.URL
	report         Report

	// front is the reply to a request for the CapabilityStatement.
	front visit
	// types are those that the CapabilityStatement lists.
	types        []string
	metadata     smart.Metadata
	discoveryErr error
	// keyFault says why the server would not find Key in the published JWKS.
	keyFault Result
	// grant is zero if there is no token, or if the token does not say.
	grant smart.Grant
	// readWorked says that a search gave a Bundle, which only a FHIR base would.
	readWorked bool
}

// Run makes every check that it can. It fails only if cfg is unusable or ctx ends.
func Run(ctx context.Context, cfg Config) (Report, error) {
	e, err := newExam(cfg)
	if err != nil {
		return nil, err
	}
	for _, check := range []struct {
		name string
		run  func(context.Context) Result
	}{
		{checkURL, e.url}, {checkTLS, e.tls}, {checkClock, e.clock}, {checkDiscovery, e.discovery},
		{checkKey, e.key}, {checkToken, e.token}, {checkScopes, e.scopes}, {checkRead, e.read},
	} {
		if cfg.Progress != nil {
			cfg.Progress(check.name)
		}
		result := check.run(ctx)
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		result.Check = check.name
		e.report = append(e.report, result.printable())
	}
	e.reviseURL()
	return e.report, nil
}

func newExam(cfg Config) (*exam, error) {
	if cfg.FHIR == nil || (cfg.Backend == nil) != (cfg.Key == nil) {
		return nil, errors.New("doctor: Config needs FHIR, and Backend and Key together or not at all")
	}
	e := &exam{Config: cfg}
	var err error
	if cfg.JWKSURL != "" {
		if _, err := httpx.ParseURL(cfg.JWKSURL); err != nil {
			return nil, httpx.Invalid("", "", "--jwks-url %v", err)
		}
	}
	if e.base, err = httpx.ParseBaseURL(cfg.FHIR.BaseURL()); err != nil {
		return nil, httpx.Invalid("", "", "--fhir-url %v", err)
	}
	if e.http, err = httpx.New(httpx.Config{BaseURL: e.base.String(), HTTP: cfg.HTTP}); err != nil {
		return nil, err
	}
	e.anywhere, err = httpx.New(httpx.Config{HTTP: e.http.Options()})
	return e, err
}

// quoting adds the server's own reason for err to r, or says how to see it.
func (e *exam) quoting(r Result, err error) Result {
	switch reason := failure(err).Detail; {
	case reason == "":
	case e.ShowReplies:
		r.Reply = reason.Reveal()
	default:
		r.Cure += " (--show-replies prints the server's own reason)"
	}
	return r
}

// failure returns the [ehrkit.Error] in err, or an empty one.
func failure(err error) *ehrkit.Error {
	if e, ok := errors.AsType[*ehrkit.Error](err); ok {
		return e
	}
	return &ehrkit.Error{Err: err}
}
