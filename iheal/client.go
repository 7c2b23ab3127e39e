package iheal

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/textfile"
)

const (
	vendor        = "iheal"
	productionURL = "https://ihealintegrationapi.healogics.com"
	authService   = "/authservice/api/v2/"
	configService = "/configservice/api/v1/"
)

// Config configures a [Client]. Only PrivateKey is required.
type Config struct {
	// PrivateKey is the API key that Healogics issued to your application.
	PrivateKey ehrkit.Secret
	// BaseURL is the server's origin. The default is production, https://ihealintegrationapi.healogics.com.
	BaseURL string
	// ClosePath replaces /authservice/api/v2/Close, which is inferred: i-heal's guide prints another operation's
	// address for Close.
	ClosePath string
	// Location is the zone of i-heal's times, which are written without one. The default is UTC.
	Location *time.Location

	// Credentials turns on re-login. When i-heal says that a session's token is invalid or has expired, it is asked
	// for the user's current password, once for all the calls that are waiting, and those calls are then sent again.
	// It must not use the session. Its context outlives the caller's, by up to two minutes.
	//
	// So that a stale password cannot lock the account, the client never sends a password that a re-login saw
	// refused or that [Session.SetPassword] replaced, and it gives up on an account after two failed re-logins in
	// a row. Calls then fail with [ehrkit.ErrLoginRequired] until [Client.Authenticate] succeeds for that user.
	Credentials func(ctx context.Context, userName string) (ehrkit.Secret, error)
	// OnSuccess, if set, receives the request id and the warnings of each successful operation, with the context of
	// the call. It may be called concurrently. For a failure, use [ReplyOf].
	OnSuccess func(ctx context.Context, reply Reply)

	HTTP ehrkit.HTTP
	// Now defaults to time.Now.
	Now func() time.Time
}

// Format prints the configuration without its key.
func (c Config) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "iheal.Config{PrivateKey:%v Relogin:%t HTTP:%v}", c.PrivateKey, c.Credentials != nil, c.HTTP)
}

// LogValue logs the configuration without its key.
func (c Config) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }

// A Client talks to one i-heal server for any number of users. It is safe for concurrent use. Keep one for the life
// of the process: it holds the connections, and the record of refused passwords that prevents lock-outs.
type Client struct {
	cfg      *Config
	http     *httpx.Client
	accounts *accounts
}

// New checks cfg and returns a Client. It makes no request.
func New(cfg Config) (*Client, error) {
	const op = "configure"
	cfg.PrivateKey = ehrkit.Secret(textfile.Value(cfg.PrivateKey.Reveal()))
	if err := checkText(op, "Config.PrivateKey", cfg.PrivateKey); err != nil {
		return nil, err
	}
	base, err := httpx.ParseBaseURL(cmp.Or(cfg.BaseURL, productionURL))
	if err != nil {
		return nil, httpx.Invalid(vendor, op, "Config.BaseURL %v", err)
	}
	cfg.BaseURL = base.String()
	cfg.ClosePath = cmp.Or(cfg.ClosePath, authService+opClose)
	if err := checkPath(op, "Config.ClosePath", cfg.ClosePath); err != nil {
		return nil, err
	}
	cfg.Location = cmp.Or(cfg.Location, time.UTC)
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	transport, err := httpx.New(httpx.Config{Vendor: vendor, BaseURL: cfg.BaseURL, HTTP: cfg.HTTP, Now: cfg.Now})
	if err != nil {
		return nil, err
	}
	return &Client{cfg: &cfg, http: transport, accounts: newAccounts()}, nil
}

func (c *Client) check(op string) error {
	if c == nil || c.cfg == nil {
		return httpx.Invalid(vendor, op, "the Client must come from New")
	}
	return nil
}

// Format prints the client without its key.
func (c Client) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "iheal.Client{}") }

// LogValue logs the client without its key.
func (c Client) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }
