package oauth

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/json"
	"net/http"
	"slices"

	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
)

// UserURL returns the absolute URL of the resource for who signed in.
func (g *Grant) UserURL() string { return g.site.FHIRURL + "/" + g.User }

func (g *Grant) subject() string {
	sum := sha256.Sum256([]byte(g.User))
	return b64(sum[:15])
}

func (site *Site) idToken(g *Grant, nonce string) (string, error) {
	s := site.server
	now := s.now()
	claims := reply.Object{
		"iss": site.Issuer, "sub": g.subject(), "aud": g.Client.ID,
		"iat": now.Unix(), "exp": now.Add(s.rules.AccessLife).Unix(),
	}
	if nonce != "" {
		claims["nonce"] = nonce
	}
	if slices.Contains(g.Scopes, "fhirUser") {
		claims["fhirUser"] = g.UserURL()
	}
	payload, err := json.Marshal(claims)
	if err != nil {
		return "", err
	}
	signed := b64([]byte(`{"alg":"RS256","typ":"JWT","kid":"`+RSAKey(&s.key().PublicKey).ID+`"}`)) + "." + b64(payload)
	sum := sha256.Sum256([]byte(signed))
	signature, err := rsa.SignPKCS1v15(nil, s.key(), crypto.SHA256, sum[:])
	return signed + "." + b64(signature), err
}

// ServeKeys publishes the key that signs ID tokens.
func (s *Server) ServeKeys(w http.ResponseWriter, _ *http.Request) {
	writeKeySet(w, &s.key().PublicKey, "RS256")
}
