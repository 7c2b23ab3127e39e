package fhir

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"slices"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

// Config describes one FHIR server.
type Config struct {
	// BaseURL is the server's root, such as "https://ehr.example.org/fhir/r4".
	BaseURL string
	// Tokens supplies the access token. Leave it nil for an open server.
	Tokens ehrkit.TokenSource `json:"-"`
	// Vendor labels errors and log records. The default is "fhir".
	Vendor string

	HTTP ehrkit.HTTP
}

// Format names the token source by its type alone, since it holds secrets.
func (c Config) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, c.describe()) }

// LogValue implements [slog.LogValuer].
func (c Config) LogValue() slog.Value { return slog.StringValue(c.describe()) }

func (c Config) describe() string {
	return fmt.Sprintf("{BaseURL:%s Tokens:%T Vendor:%s HTTP:%v}", printableOrigin(c.BaseURL), c.Tokens, c.Vendor, c.HTTP)
}

// printableOrigin leaves out the parts of a URL that can hold a secret or an id.
func printableOrigin(raw string) string {
	u, err := url.Parse(raw)
	if err != nil || u.Host == "" {
		return ""
	}
	return u.Scheme + "://" + u.Host
}

// Client reads from one FHIR server. It is safe for concurrent use.
type Client struct {
	base *url.URL // no trailing slash
	http *httpx.Client
}

// New checks cfg and returns a client. It makes no request.
func New(cfg Config) (*Client, error) {
	vendor := cmp.Or(cfg.Vendor, "fhir")
	base, err := httpx.ParseBaseURL(cfg.BaseURL)
	if err != nil {
		return nil, httpx.Invalid(vendor, "configure", "BaseURL %v", err)
	}
	transport, err := httpx.New(httpx.Config{Vendor: vendor, BaseURL: base.String(), HTTP: cfg.HTTP, Tokens: cfg.Tokens})
	if err != nil {
		return nil, err
	}
	return &Client{base: base, http: transport}, nil
}

// WithTokens returns a client for the same server that uses other tokens, such
// as one user's session. It is cheap, and shares c's connections.
func (c *Client) WithTokens(tokens ehrkit.TokenSource) *Client {
	if c.unmade() {
		return c
	}
	return &Client{base: c.base, http: c.http.WithTokens(tokens)}
}

// BaseURL returns the server's root, without a trailing slash.
func (c *Client) BaseURL() string {
	if c.unmade() {
		return ""
	}
	return c.base.String()
}

// Vendor returns the label of this client's errors.
func (c *Client) Vendor() string {
	if c.unmade() {
		return "fhir"
	}
	return c.http.Vendor()
}

var errUnmade = errors.New("the client is nil or empty; make one with fhir.New")

func (c *Client) unmade() bool { return c == nil || c.http == nil }

// Format prints the server's host and nothing else.
func (c *Client) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, c.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (c *Client) LogValue() slog.Value {
	if c.unmade() {
		return slog.StringValue("fhir.Client")
	}
	return slog.StringValue("fhir.Client(" + c.base.Host + ")")
}

// Read fetches one resource by its bare id. One that never existed or was
// deleted gives [ehrkit.ErrNotFound].
func (c *Client) Read(ctx context.Context, resourceType, id string) (Resource, error) {
	if c.unmade() {
		return Resource{}, c.invalid("read", errUnmade)
	}
	if err := checkType(resourceType); err != nil {
		return Resource{}, c.invalid("read", err)
	}
	op := "read " + resourceType
	if err := checkID(id); err != nil {
		return Resource{}, c.invalid(op, err)
	}
	return c.read(ctx, op, resourceType, c.BaseURL()+"/"+resourceType+"/"+url.PathEscape(id))
}

func (c *Client) read(ctx context.Context, op, resourceType, address string) (Resource, error) {
	resp, err := c.http.Do(ctx, c.request(op, address))
	if err != nil {
		return Resource{}, err
	}
	return resourceOf(resp, c.http.Limits(), resourceType)
}

// resourceOf returns the reply's body, which must be a resource of one of the types.
func resourceOf(resp *httpx.Response, limits ehrkit.Limits, types ...string) (Resource, error) {
	body := jsonx.Trim(resp.Body)
	if jsonx.CheckDepth(body, limits.Depth) != nil || !json.Valid(body) {
		return Resource{}, resp.JSON(new(json.RawMessage)) // names the fault
	}
	r, err := newResource(body)
	if err == nil && slices.Contains(types, r.Type()) {
		return r, nil
	}
	if issues, ok := outcome.Parse(body); ok {
		return Resource{}, outcome.Error(resp, issues, "the server sent an OperationOutcome in place of the "+types[0]+"; see fhir.OutcomeOf")
	}
	return Resource{}, resp.BadReply("the reply is not the %s that was asked for; check the base URL", types[0])
}

func (c *Client) request(op, address string) httpx.Request {
	return httpx.Request{
		Op: op, URL: address, Replay: true, Limit: c.http.Limits().Page, Inspect: outcome.Inspect,
		Header: http.Header{"Accept": {"application/fhir+json"}},
	}
}

func (c *Client) invalid(op string, cause error) error {
	return httpx.Invalid(c.Vendor(), op, "%v", cause)
}
