package doctor_test

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTheKeyIsComparedWithThePublishedSet(t *testing.T) {
	changed := func(changes map[string]any) func(*setup) {
		return func(s *setup) { s.publish(jwks(s.jwk(s.Key, changes))) }
	}
	body := func(text string) func(*setup) { return func(s *setup) { s.publish(text) } }
	// beside publishes a set that only doctor reads, while the server keeps the right one.
	beside := func(spoil func(*setup)) func(*setup) {
		return func(s *setup) { spoil(s); s.clientID = s.server.BackendClientID }
	}
	const (
		refused = "ok skip ok ok fail fail skip skip"
		flawed  = "ok skip ok ok fail ok ok ok"
		doubted = "ok skip ok ok warn ok ok ok"
	)
	play(t, []scenario{
		{name: "among others", spoil: func(s *setup) { s.publish(jwks(s.jwk(s.otherKey(), nil), s.jwk(s.Key, nil))) }, want: healthy},
		{name: "missing kid", spoil: func(s *setup) { s.Key = s.otherKey().WithID("new") }, want: refused, says: says{"token": "cause: kid new is not in the JWKS"}},
		{name: "same kid, another key", spoil: func(s *setup) { s.Key = s.otherKey().WithID(s.Key.ID()) }, want: refused, says: says{"token": "has another key as kid"}},
		{name: "right key, another kid", spoil: changed(map[string]any{"kid": "prod-1"}), want: refused, says: says{"key": "add --kid=prod-1\n", "token": "add --kid=prod-1"}},
		{name: "a kid that needs quoting", spoil: changed(map[string]any{"kid": "it's $HOME"}), want: refused, says: says{"key": `--kid='it'\''s $HOME'`}},
		{name: "right key, no kid", spoil: changed(map[string]any{"kid": nil}), want: refused, says: says{"key": "with no kid"}},
		{name: "not JSON", spoil: body("<html>Sign in"), want: refused, says: says{"token": "a web page, not a JWK Set"}},
		{name: "cut short", spoil: body(`{"keys":[{"kty"`), want: refused, says: says{"key": "damaged JSON"}},
		{name: "empty", spoil: body(jwks()), want: refused, says: says{"key": "no usable public key"}},
		{name: "a bare key", spoil: func(s *setup) { s.publish(s.jwk(s.Key, nil)) }, want: refused, says: says{"key": "a bare key"}},
		{name: "one private member", spoil: beside(changed(map[string]any{"d": "AQAB"})), want: flawed, says: says{"key": "publishes a private key"}},
		{name: "another key's private member", spoil: beside(func(s *setup) {
			s.publish(jwks(s.jwk(s.Key, nil), s.jwk(s.otherKey(), map[string]any{"d": "AQAB"})))
		}), want: flawed, says: says{"key": "publishes a private key"}},
		{name: "a private member on a web page", spoil: body(`<pre>{&quot;kty&quot;: &quot;EC&quot;, &quot;d&quot;: &quot;AQAB&quot;}</pre>`), want: refused, says: says{"key": "publishes a private key"}},
		{name: "the private PEM", spoil: func(s *setup) {
			pem, err := s.Key.MarshalPEM()
			require.NoError(s, err)
			s.publish(string(pem))
		}, want: refused, says: says{"key": "publishes a private key", "token": "not a JWK Set"}},
		{name: "for encryption", spoil: beside(changed(map[string]any{"use": "enc"})), want: flawed, says: says{"key": "not for signing"}},
		{name: "another alg", spoil: beside(changed(map[string]any{"alg": "RS256"})), want: doubted, says: says{"key": `"alg": "RS384"`}},
		{name: "a shared kid", spoil: beside(func(s *setup) {
			s.publish(jwks(s.jwk(s.otherKey().WithID(s.Key.ID()), nil), s.jwk(s.Key, nil)))
		}), want: doubted, says: says{"key": "same kid"}},
		{name: "a byte-order mark", spoil: beside(func(s *setup) { s.publish("\ufeff" + jwks(s.jwk(s.Key, nil))) }), want: doubted, says: says{"key": "byte-order mark"}},
		{name: "not there", spoil: func(s *setup) { s.answer("jwks", 404, "") }, want: flawed, says: says{"key": "nothing is published"}},
		{name: "not public", spoil: func(s *setup) { s.answer("jwks", 403, "") }, want: flawed, says: says{"key": "not public"}},
		{name: "no key to compare", spoil: func(s *setup) { s.Key = nil }, want: "ok skip ok ok ok skip skip warn", says: says{"key": "the JWKS has kid"}},
	})
}
