package smart

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// LauncherConfig configures a [Launcher].
type LauncherConfig struct {
	// Clients is the allow-list: a launch may name only their FHIR servers.
	Clients []*Client
	// Lookup, if set, extends the list for an app with too many servers to name. It gets an
	// untrusted URL without a trailing slash, and returns nil for one that is not allowed. It should
	// return the same Client each time.
	Lookup func(ctx context.Context, baseURL string) (*Client, error) `json:"-"`

	// Options, if set, adjusts each launch. Launch and Issuer are filled in afterwards.
	Options func(*http.Request) (LaunchOptions, error) `json:"-"`
	// OnSuccess gets each new session, already saved. It should remember [Session.ID] for this
	// browser and redirect, so that the code does not stay in the address bar.
	OnSuccess func(http.ResponseWriter, *http.Request, *Session) `json:"-"`
	// OnError answers a launch or callback that failed. The default is a line of plain text under a
	// fitting status, and a warning to the client's HTTP.Logger.
	OnError func(http.ResponseWriter, *http.Request, error) `json:"-"`
}

// Launcher runs standalone and EHR launches for a web app, against one FHIR server or many. It
// binds each launch to its browser with a cookie, and is safe for concurrent use.
type Launcher struct {
	cfg     LauncherConfig
	clients map[string]*Client
}

// NewLauncher checks cfg.
func NewLauncher(cfg LauncherConfig) (*Launcher, error) {
	switch {
	case len(cfg.Clients) == 0 && cfg.Lookup == nil:
		return nil, httpx.Invalid(defaultVendor, opConfigure, "Clients is missing")
	case cfg.OnSuccess == nil:
		return nil, httpx.Invalid(defaultVendor, opConfigure, "OnSuccess is missing")
	}
	cfg.Clients = slices.Clone(cfg.Clients)
	l := &Launcher{cfg: cfg, clients: map[string]*Client{}}
	for i, c := range cfg.Clients {
		switch {
		case c == nil || c.redirect == nil:
			return nil, httpx.Invalid(defaultVendor, opConfigure, "Clients[%d] is nil or has no RedirectURL", i)
		case l.clients[serverName(c.BaseURL())] != nil:
			return nil, httpx.Invalid(defaultVendor, opConfigure, "Clients[%d] has the BaseURL of an earlier one; give each registration its own Launcher", i)
		}
		l.clients[serverName(c.BaseURL())] = c
	}
	return l, nil
}

// serverName evens out the spellings of one FHIR base. It is empty for a URL that cannot be one.
func serverName(baseURL string) string {
	u, err := httpx.ParseBaseURL(baseURL)
	if err != nil {
		return ""
	}
	if u.Host = strings.ToLower(u.Host); u.Scheme == "https" {
		u.Host = strings.TrimSuffix(u.Host, ":443")
	}
	return u.String()
}

func (l *Launcher) client(ctx context.Context, op, baseURL string) (*Client, error) {
	name := serverName(baseURL)
	c := l.clients[name]
	if c == nil && name != "" && l.cfg.Lookup != nil {
		var err error
		if c, err = l.cfg.Lookup(ctx, name); err != nil {
			return nil, err
		}
	}
	if c == nil || serverName(c.BaseURL()) != name {
		return nil, unknownIssuer(defaultVendor, op, baseURL)
	}
	return c, nil
}

func unknownIssuer(vendor, op, iss string) error {
	return &ehrkit.Error{
		Vendor: vendor, Op: op, Kind: ehrkit.ErrForbidden, Err: ErrUnknownIssuer, Detail: ehrkit.Secret(iss),
		Message: "the FHIR server (iss, in the error's Detail) is not one that this app is configured for",
	}
}

// Session is [Client.Session] on whichever client made the session.
func (l *Launcher) Session(ctx context.Context, id string) (*Session, error) {
	if err := l.check(); err != nil {
		return nil, err
	}
	const op = "load session"
	baseURL, _ := untag(id)
	c, err := l.client(ctx, op, baseURL)
	if errors.Is(err, ErrUnknownIssuer) {
		return nil, &ehrkit.Error{Vendor: defaultVendor, Op: op, Kind: ehrkit.ErrLoginRequired, Message: "there is no such session"}
	} else if err != nil {
		return nil, err
	}
	return c.Session(ctx, id)
}

// Format hides the clients.
func (l *Launcher) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "smart.Launcher") }

// LogValue implements [slog.LogValuer].
func (l *Launcher) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(l)) }
