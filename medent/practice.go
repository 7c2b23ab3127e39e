package medent

import (
	"fmt"
	"io"
	"log/slog"
	"regexp"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/access"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/smart"
)

// Practice is one practice's server. A backend service's reads by itself; an app's reads through
// [Practice.WithTokens]. It is safe for concurrent use.
type Practice struct {
	id          string
	server      access.Server
	connections int
}

// practiceID is narrow enough for an id to stand unescaped in a path and in a query.
var practiceID = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._~-]{0,127}$`)

// Practice returns the practice with this id, the same one each time. It makes no request.
func (c *Client) Practice(id string) (*Practice, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	if id = strings.TrimSpace(id); !practiceID.MatchString(id) {
		return nil, httpx.Invalid(vendor, opConfigure, "the practice id must be letters and digits, as at the end of the practice's FHIR URL")
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if p := c.practices[id]; p != nil {
		return p, nil
	}
	p, err := c.newPractice(id)
	if err == nil {
		c.practices[id] = p
	}
	return p, err
}

// SplitURL takes a practice's FHIR URL apart, into what [Config.BaseURL] and [Client.Practice] take.
func SplitURL(fhirURL string) (baseURL, id string, err error) {
	u, err := httpx.ParseBaseURL(fhirURL)
	if err != nil {
		return "", "", httpx.Invalid(vendor, opConfigure, "the FHIR URL %v", err)
	}
	baseURL, id, _ = strings.Cut(u.String(), fhirPath)
	if !practiceID.MatchString(id) {
		return "", "", httpx.Invalid(vendor, opConfigure, "the FHIR URL must end in /fhir/R4/ and a practice's id")
	}
	return baseURL, id, nil
}

func (c *Client) newPractice(id string) (*Practice, error) {
	cfg := *c.cfg
	base := cfg.BaseURL + fhirPath + id
	// The token endpoint is on the practice's own system, so it counts towards the limit.
	options := httpx.Limited(cfg.HTTP, cfg.Connections)
	endpoints := smart.Endpoints{
		Authorization: base + "/authorize",
		Token:         cfg.BaseURL + fhirPath + "token/index.php?medent_practice_id=" + id,
		Refresh:       base + "/token",
	}
	app := smart.Config{
		BaseURL: base, ClientID: cfg.ClientID, ClientSecret: cfg.ClientSecret, SecretStyle: smart.SecretBasicRaw,
		RedirectURL: cfg.RedirectURL, Store: cfg.Store, Scopes: cfg.Scopes, CheckScopes: checkAppScopes,
		Endpoints: endpoints, HTTP: options, Vendor: vendor, Now: cfg.Now,
	}
	if err := access.CheckRole(app, cfg.Key); err != nil {
		return nil, httpx.Invalid(vendor, opConfigure, "%v", err)
	}
	if cfg.AdjustSMART != nil {
		cfg.AdjustSMART(&app)
	}
	server, err := access.New(access.Config{
		App: app,
		Backend: smart.BackendConfig{
			BaseURL: base, ClientID: cfg.ClientID, Key: cfg.Key, Scopes: cfg.Scopes, CheckScopes: checkBackendScopes,
			Endpoints: endpoints, HTTP: options, Vendor: vendor, Now: cfg.Now,
		},
		Bulk: bulk.Config{
			BaseURL: base, Concurrency: cfg.Connections, HTTP: options, Vendor: vendor, Now: cfg.Now,
			Quirks: bulk.Quirks{GroupOnly: true, SinceOnly: true, OneAtATime: true, Unprocessed503: true},
		},
	})
	if err != nil {
		return nil, err
	}
	return &Practice{id: id, server: server, connections: cfg.Connections}, nil
}

// orZero turns a nil Practice, as after an ignored error, into one whose calls fail.
func (p *Practice) orZero() *Practice {
	if p == nil {
		return new(Practice)
	}
	return p
}

// ID returns the practice's id.
func (p *Practice) ID() string { return p.orZero().id }

// SMART returns the client that runs patient and practitioner launches and loads their sessions.
// It is nil for a backend service.
func (p *Practice) SMART() *smart.Client { return p.orZero().server.App }

// Backend returns the source of a backend service's tokens. It is nil for an app.
func (p *Practice) Backend() *smart.Backend { return p.orZero().server.Backend }

// WithTokens returns the practice as read with other tokens, usually a user's [smart.Session]. It
// is cheap, and shares p's connection limit. A session from another practice is never sent to this
// one: calls then fail with [ehrkit.ErrInvalidInput].
func (p *Practice) WithTokens(tokens ehrkit.TokenSource) *Practice {
	clone := *p.orZero()
	clone.server = clone.server.WithTokens(tokens)
	return &clone
}

// FHIR returns the general client, with p's tokens and connection limit, for requests that have
// no method here.
func (p *Practice) FHIR() *fhir.Client { return p.orZero().server.FHIR }

// Format hides the credentials.
func (*Practice) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "medent.Practice") }

// LogValue implements [slog.LogValuer].
func (p *Practice) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(p)) }
