package ehrkit_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
)

// shown returns value as every verb, both log handlers and the JSON encoder write it.
func shown(t *testing.T, value any) string {
	t.Helper()
	var out bytes.Buffer
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d"} {
		fmt.Fprintf(&out, verb+"\n", value)
	}
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
	require.NoError(t, json.NewEncoder(&out).Encode(value))
	return out.String()
}

type proxied struct{ Proxy *url.URL }

func (proxied) RoundTrip(*http.Request) (*http.Response, error) { return nil, errors.ErrUnsupported }

func TestSecretsNeverShow(t *testing.T) {
	const marker = "hunter2"
	for name, value := range map[string]any{
		"alone":        ehrkit.Secret(marker),
		"in a struct":  struct{ Key ehrkit.Secret }{marker},
		"in a map":     map[string]ehrkit.Secret{"key": marker},
		"static token": ehrkit.StaticToken(marker),
		"error":        &ehrkit.Error{Kind: ehrkit.ErrForbidden, Code: marker, Detail: marker, Body: marker},
		"transport":    ehrkit.HTTP{Transport: proxied{&url.URL{User: url.UserPassword("u", marker)}}},
	} {
		t.Run(name, func(t *testing.T) { assert.NotContains(t, shown(t, value), marker) })
	}
}

func TestSecretLoadsFromConfigurationButNotFromItsPlaceholder(t *testing.T) {
	var cfg struct{ Key ehrkit.Secret }
	require.NoError(t, json.Unmarshal([]byte(`{"Key":"hunter2"}`), &cfg))
	assert.Equal(t, "hunter2", cfg.Key.Reveal())

	saved, err := json.Marshal(cfg)
	require.NoError(t, err)
	assert.ErrorContains(t, json.Unmarshal(saved, &cfg), "saved redacted")
}

func TestStaticTokenIsTheSameAfterARefusal(t *testing.T) {
	token, err := ehrkit.StaticToken("t").Token(context.Background(), "t")
	require.NoError(t, err)
	assert.Equal(t, "t", token.Reveal())
}
