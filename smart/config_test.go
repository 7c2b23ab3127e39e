package smart_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"reflect"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

func errorOf[T any](_ T, err error) error { return err }

func TestABadConfigIsRefusedWithTheFieldsName(t *testing.T) {
	client := func(edit func(*smart.Config)) error {
		cfg := smart.Config{BaseURL: fhirBase, ClientID: "app"}
		edit(&cfg)
		return errorOf(smart.New(cfg))
	}
	ready := must(smart.New(smart.Config{BaseURL: fhirBase, ClientID: "app", RedirectURL: redirectURL}))
	done := func(http.ResponseWriter, *http.Request, *smart.Session) {}
	for want, err := range map[string]error{
		"BaseURL is missing":      errorOf(smart.New(smart.Config{})),
		"BaseURL uses plain HTTP": client(func(c *smart.Config) { c.BaseURL = "http://ehr.example.org" }),
		"ClientID is missing":     client(func(c *smart.Config) { c.ClientID = " " }),
		"only white space":        client(func(c *smart.Config) { c.ClientSecret = "\n" }),
		"control character":       client(func(c *smart.Config) { c.ClientSecret = "a\nb" }),
		"not both":                client(func(c *smart.Config) { c.ClientSecret, c.Key = "s", clientKey }),
		"the Key is empty":        client(func(c *smart.Config) { c.Key = (*smart.Key)(nil).WithID("a") }),
		"SecretStyle":             client(func(c *smart.Config) { c.SecretStyle = 9 }),
		"colon":                   client(func(c *smart.Config) { c.ClientID, c.ClientSecret, c.SecretStyle = "a:b", "s", smart.SecretBasicRaw }),
		"RedirectURL":             client(func(c *smart.Config) { c.RedirectURL = "/callback" }),
		"FallbackEndpoints.Token": client(func(c *smart.Config) { c.FallbackEndpoints.Token = "token" }),
		"ParseScopes splits":      client(func(c *smart.Config) { c.Scopes = smart.Scopes{"openid launch"} }),
		"negative":                client(func(c *smart.Config) { c.ClockSkew = -1 }),
		"Key is missing":          errorOf(smart.NewBackend(smart.BackendConfig{BaseURL: fhirBase, ClientID: "a"})),
		"Clients is missing":      errorOf(smart.NewLauncher(smart.LauncherConfig{OnSuccess: done})),
		"OnSuccess is missing":    errorOf(smart.NewLauncher(smart.LauncherConfig{Clients: []*smart.Client{ready}})),
		"Clients[0] is nil":       errorOf(smart.NewLauncher(smart.LauncherConfig{Clients: []*smart.Client{nil}, OnSuccess: done})),
		"an earlier one":          errorOf(smart.NewLauncher(smart.LauncherConfig{Clients: []*smart.Client{ready, ready}, OnSuccess: done})),
		"Dir is missing":          errorOf(smart.NewFileStore(smart.FileStoreConfig{})),
		"EncryptionKeys[0]":       errorOf(smart.NewFileStore(smart.FileStoreConfig{Dir: t.TempDir(), EncryptionKeys: []ehrkit.Secret{"password"}})),
		"signer is nil":           errorOf(smart.NewKey(nil)),
		"RS384 or ES384":          errorOf(smart.GenerateKey("HS256")),
	} {
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput, want)
		assert.ErrorContains(t, err, want)
	}
}

func TestNilAndZeroValuesGiveErrorsAndDoNotPanic(t *testing.T) {
	for _, zero := range []any{&smart.Client{}, &smart.Backend{}, &smart.Session{}, &smart.Launcher{}, &smart.FileStore{}, &smart.Key{}} {
		kind := reflect.TypeOf(zero)
		for _, value := range []reflect.Value{reflect.ValueOf(zero), reflect.Zero(kind)} {
			for method := range kind.Methods() {
				if method.Name == "Format" || method.Name == "LogValue" {
					continue // fmt and slog deal with a nil receiver themselves.
				}
				args := []reflect.Value{value}
				for i := 1; i < method.Type.NumIn(); i++ {
					if args = append(args, reflect.Zero(method.Type.In(i))); method.Type.In(i) == reflect.TypeFor[context.Context]() {
						args[i] = reflect.ValueOf(t.Context())
					}
				}
				for _, result := range method.Func.Call(args) {
					if handler, ok := result.Interface().(http.Handler); ok {
						w := httptest.NewRecorder()
						handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
						assert.Equal(t, http.StatusInternalServerError, w.Code)
					} else if result.Type() == reflect.TypeFor[error]() {
						assert.False(t, result.IsNil(), "%s.%s", kind, method.Name)
					}
				}
			}
		}
	}
}
