package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/smart"
)

const accessTokenVariable = "EHRKIT_ACCESS_TOKEN" //nolint:gosec // a variable's name

// serverFlags says which FHIR server a command talks to, and as whom.
type serverFlags struct {
	FHIRURL     string   `name:"fhir-url" required:"" placeholder:"URL" help:"The server's FHIR base."`
	ClientID    string   `name:"client-id" group:"Authorization" placeholder:"ID" help:"The backend service's client id."`
	Key         string   `name:"key" group:"Authorization" placeholder:"FILE" help:"Its private key, as PEM or JWK."`
	KeyID       string   `name:"kid" group:"Authorization" placeholder:"ID" help:"The key's id in your JWKS. The default is a JWK's own, or else the RFC 7638 thumbprint."`
	TokenURL    string   `name:"token-url" group:"Authorization" placeholder:"URL" help:"The token endpoint, in place of discovery."`
	Scope       []string `name:"scope" group:"Authorization" sep:"none" placeholder:"S" help:"The scopes to ask for. The default reads everything at system level."`
	Vendor      string   `name:"vendor" group:"Authorization" enum:",medent,geniusdoc" default:"" placeholder:"medent|geniusdoc" help:"Apply this vendor's URLs, limits and quirks."`
	TrustOrigin []string `name:"trust-origin" group:"Authorization" sep:"none" placeholder:"URL" help:"Another origin that may receive the access token."`
}

// connection is a server as the flags describe it.
type connection struct {
	fhir *fhir.Client
	// bulk, backend and key are nil without --client-id and --key.
	bulk    *bulk.Client
	backend *smart.Backend
	key     *smart.Key
}

// vendorClient is what medent.Practice and geniusdoc.Client have in common.
type vendorClient[T any] interface {
	WithTokens(ehrkit.TokenSource) T
	Backend() *smart.Backend
	FHIR() *fhir.Client
	Bulk() *bulk.Client
}

// fhirClient authorizes by the flags, or else by a ready token, or else not at all.
func (f serverFlags) fhirClient(_ context.Context, con *console) (*fhir.Client, error) {
	c, err := f.connect(con, ehrkit.HTTP{}, 0)
	return c.fhir, err
}

// bulkClient authorizes by the flags alone, because an export outlasts any ready token.
// concurrency replaces the default, unless it is zero.
func (f serverFlags) bulkClient(con *console, concurrency int) (*bulk.Client, error) {
	if f.ClientID == "" || f.Key == "" {
		return nil, exitf(exitUsage, "an export needs both --client-id and --key")
	}
	c, err := f.connect(con, ehrkit.HTTP{}, concurrency)
	return c.bulk, err
}

// connect makes no request. connections replaces a vendor's default limit, unless it is zero.
func (f serverFlags) connect(con *console, options ehrkit.HTTP, connections int) (connection, error) {
	options.TrustedOrigins = f.TrustOrigin
	var c connection
	var err error
	switch {
	case f.ClientID != "" && f.Key != "":
		c, err = f.asBackend(options, connections)
	case f.ClientID+f.Key+f.KeyID+f.TokenURL != "" || len(f.Scope) > 0:
		return c, exitf(exitUsage, "a backend token needs both --client-id and --key")
	default:
		cfg := fhir.Config{BaseURL: f.FHIRURL, HTTP: options, Vendor: f.Vendor}
		if token := readyToken(con); token != "" {
			cfg.Tokens = ehrkit.StaticToken(token)
		}
		c.fhir, err = fhir.New(cfg)
	}
	if errors.Is(err, ehrkit.ErrInvalidInput) {
		return c, exitf(exitUsage, "%s", inFlagWords(err))
	}
	return c, err
}

// readyToken accepts a token as it is pasted, with stray spaces or the word Bearer before it.
func readyToken(con *console) ehrkit.Secret {
	words := strings.Fields(strings.TrimPrefix(con.getenv(accessTokenVariable), "\ufeff"))
	if len(words) > 1 && strings.EqualFold(words[0], "Bearer") {
		words = words[1:]
	}
	return ehrkit.Secret(strings.Join(words, ""))
}

func (f serverFlags) asBackend(options ehrkit.HTTP, connections int) (c connection, err error) {
	if c.key, err = loadKey(f.Key); err != nil {
		return c, exitf(exitUsage, "--key: %s", inFlagWords(err))
	}
	c.key = c.key.WithID(cmp.Or(strings.TrimSpace(f.KeyID), c.key.ID()))
	scopes, err := smart.ParseScopes(strings.Join(f.Scope, " "))
	if err != nil {
		return c, err
	}
	cfg := smart.BackendConfig{
		BaseURL: f.FHIRURL, ClientID: f.ClientID, Key: c.key, Scopes: scopes, Endpoints: smart.Endpoints{Token: f.TokenURL},
		HTTP: options, Vendor: f.Vendor,
	}
	if c.backend, err = smart.NewBackend(cfg); err != nil {
		return c, err
	}
	switch f.Vendor {
	case "medent":
		practice, err := newPractice(cfg, connections)
		if err != nil {
			return c, err
		}
		return through(c, practice, f.TokenURL), nil
	case "geniusdoc":
		client, err := geniusdoc.New(geniusdoc.Config{
			BaseURL: f.FHIRURL, ClientID: f.ClientID, Key: c.key, Scopes: scopes, Connections: connections, HTTP: options,
		})
		if err != nil {
			return c, err
		}
		return through(c, client, f.TokenURL), nil
	}
	if c.bulk, err = bulk.New(bulk.Config{BaseURL: f.FHIRURL, Tokens: c.backend, Concurrency: connections, HTTP: options}); err != nil {
		return c, err
	}
	c.fhir, err = fhir.New(fhir.Config{BaseURL: f.FHIRURL, Tokens: c.backend, HTTP: options})
	return c, err
}

// through completes c with a vendor's clients, and with its token endpoint unless one was given.
func through[T vendorClient[T]](c connection, vendor T, tokenURL string) connection {
	if tokenURL == "" {
		c.backend = vendor.Backend()
	}
	vendor = vendor.WithTokens(c.backend)
	c.fhir, c.bulk = vendor.FHIR(), vendor.Bulk()
	return c
}

// loadKey never repeats the path, in case the key itself was given in its place.
func loadKey(path string) (*smart.Key, error) {
	const maxKeyFile = 1 << 20
	var data []byte
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		data, err = io.ReadAll(io.LimitReader(file, maxKeyFile+1))
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("the file cannot be read: %w", err)
	case len(data) > maxKeyFile:
		return nil, errors.New("the file is over 1 MiB, so it is not a key")
	}
	return smart.ParseKey(data)
}

func newPractice(cfg smart.BackendConfig, connections int) (*medent.Practice, error) {
	base, id, err := medent.SplitURL(cfg.BaseURL)
	if err != nil {
		return nil, err
	}
	client, err := medent.New(medent.Config{
		BaseURL: base, ClientID: cfg.ClientID, Key: cfg.Key, Scopes: cfg.Scopes, Connections: connections, HTTP: cfg.HTTP,
	})
	if err != nil {
		return nil, err
	}
	return client.Practice(id)
}

// inFlagWords turns an error about a Config's field into one about the flag that set it.
func inFlagWords(err error) string {
	text := err.Error()
	if e, ok := errors.AsType[*ehrkit.Error](err); ok && e.Message != "" {
		text = e.Message
	} else if ok && e.Err != nil {
		text = e.Err.Error()
	}
	return strings.NewReplacer(
		"BaseURL", "--fhir-url", "the FHIR URL", "--fhir-url", "Endpoints.Token", "--token-url", "ClientID", "--client-id",
		"HTTP.TrustedOrigins", "--trust-origin", "Connections", "--concurrency",
	).Replace(text)
}
