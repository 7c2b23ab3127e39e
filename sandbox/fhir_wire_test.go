package sandbox_test

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/sandbox/internal/record"
)

// The example pair of RFC 7636, appendix B.
const (
	pkceVerifier  = "dBjftJeZ4CVP-mB92K27uhbUJU1p1r_wW1gFWFOEjXk"
	pkceChallenge = "E9Melhoa2OwvFrEMTJguCHaoeK1t8URWbuGJSstw-cM"
)

const formType = "application/x-www-form-urlencoded"

// fhirSandbox starts a sandbox whose clock moves only by Advance.
func fhirSandbox(t *testing.T, cfg sandbox.Config) *sandbox.Sandbox {
	t.Helper()
	cfg.Now = func() time.Time { return time.Date(2026, 3, 2, 12, 0, 0, 0, time.UTC) }
	return sandbox.New(t, cfg)
}

type fhirReply struct {
	status int
	header http.Header
	body   string
}

func (r fhirReply) tree() any {
	var tree any
	_ = json.Unmarshal([]byte(r.body), &tree)
	return tree
}

func (r fhirReply) text(path string) string    { return record.String(r.tree(), path) }
func (r fhirReply) texts(path string) []string { return record.Strings(r.tree(), path) }
func (r fhirReply) values(path string) []any   { return record.Elements(r.tree(), path) }

func (r fhirReply) want(t *testing.T, status int) fhirReply {
	t.Helper()
	require.Equal(t, status, r.status, r.body)
	return r
}

// refused checks an OAuth error, and that its description names the cause.
func (r fhirReply) refused(t *testing.T, code, cause string) {
	t.Helper()
	status := http.StatusBadRequest
	if code == "invalid_client" {
		status = http.StatusUnauthorized
	}
	require.Equal(t, code, r.want(t, status).text("error"), r.body)
	require.Contains(t, r.text("error_description"), cause)
}

// fhirDo follows no redirect. headers are names and values in turn.
func fhirDo(t *testing.T, method, target, body string, headers ...string) fhirReply {
	t.Helper()
	req, err := http.NewRequestWithContext(t.Context(), method, target, strings.NewReader(body))
	require.NoError(t, err)
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	resp, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return fhirReply{resp.StatusCode, resp.Header, string(data)}
}

func fhirGet(t *testing.T, target, token string, headers ...string) fhirReply {
	t.Helper()
	return fhirDo(t, http.MethodGet, target, "", append(headers, "Authorization", "Bearer "+token)...)
}

func fhirPostForm(t *testing.T, target string, form url.Values, headers ...string) fhirReply {
	t.Helper()
	return fhirDo(t, http.MethodPost, target, form.Encode(), append(headers, "Content-Type", formType)...)
}

func basicAuth(id, secret string) []string {
	return []string{"Authorization", "Basic " + base64.StdEncoding.EncodeToString([]byte(id+":"+secret))}
}

// withParams returns values with names and values in turn set on it. An empty value removes its name.
func withParams(values url.Values, pairs ...string) url.Values {
	for i := 0; i < len(pairs); i += 2 {
		if values.Set(pairs[i], pairs[i+1]); pairs[i+1] == "" {
			values.Del(pairs[i])
		}
	}
	return values
}

func queryOf(t *testing.T, target string) url.Values {
	t.Helper()
	u, err := url.Parse(target)
	require.NoError(t, err)
	return u.Query()
}

func authorizeURL(auth *sandbox.AuthServer, server *sandbox.FHIRServer, scope string, changes ...string) string {
	return server.AuthorizeURL + "?" + withParams(url.Values{
		"response_type": {"code"}, "client_id": {auth.ClientID}, "redirect_uri": {auth.RedirectURL}, "scope": {scope},
		"state": {"s 1&2"}, "aud": {server.FHIRURL}, "code_challenge": {pkceChallenge}, "code_challenge_method": {"S256"},
	}, changes...).Encode()
}

// codeForm approves the request and returns the exchange that follows it, without client credentials.
func codeForm(t *testing.T, auth *sandbox.AuthServer, authorizeURL string, strike ...string) url.Values {
	t.Helper()
	callback, err := auth.Approve(authorizeURL, strike...)
	require.NoError(t, err)
	query := queryOf(t, callback)
	require.NotEmpty(t, query.Get("code"), callback)
	return url.Values{
		"grant_type": {"authorization_code"}, "code": {query.Get("code")},
		"redirect_uri": {queryOf(t, authorizeURL).Get("redirect_uri")}, "code_verifier": {pkceVerifier},
	}
}

// assertionOf returns one that is valid with the sandbox's key, for a test to sign or spoil.
func assertionOf(sb *sandbox.Sandbox, auth *sandbox.AuthServer, clientID, tokenURL string) *jwt.Token {
	now := sb.Now().Unix()
	token := jwt.NewWithClaims(jwt.SigningMethodRS384, jwt.MapClaims{
		"iss": clientID, "sub": clientID, "aud": tokenURL,
		"exp": now + 300, "iat": now, "nbf": now, "jti": rand.Text(),
	})
	token.Header["kid"] = auth.KeyID()
	return token
}

func assertionForm(t *testing.T, token *jwt.Token, key any, scope string) url.Values {
	t.Helper()
	signed, err := token.SignedString(key)
	require.NoError(t, err)
	return url.Values{
		"grant_type": {"client_credentials"}, "scope": {scope}, "client_assertion": {signed},
		"client_assertion_type": {"urn:ietf:params:oauth:client-assertion-type:jwt-bearer"},
	}
}

func backendLogin(t *testing.T, sb *sandbox.Sandbox, auth *sandbox.AuthServer, server *sandbox.FHIRServer, scope string) fhirReply {
	t.Helper()
	form := assertionForm(t, assertionOf(sb, auth, auth.BackendClientID, server.TokenURL), auth.Key(), scope)
	return fhirPostForm(t, server.TokenURL, form)
}

func kickOff(t *testing.T, server *sandbox.FHIRServer, token, group, query string) fhirReply {
	t.Helper()
	return fhirGet(t, server.FHIRURL+"/Group/"+group+"/$export"+query, token, "Accept", "application/fhir+json", "Prefer", "respond-async")
}

// startExport returns the status URL.
func startExport(t *testing.T, server *sandbox.FHIRServer, token, query string) string {
	t.Helper()
	return kickOff(t, server, token, server.GroupID, query).want(t, http.StatusAccepted).header.Get("Content-Location")
}

// download returns the lines of each output file of a complete export.
func download(t *testing.T, statusURL, token string) (files [][]string) {
	t.Helper()
	for _, fileURL := range fhirGet(t, statusURL, token).want(t, http.StatusOK).texts("output.url") {
		file := fhirGet(t, fileURL, token).want(t, http.StatusOK)
		require.Equal(t, "application/fhir+ndjson", file.header.Get("Content-Type"))
		files = append(files, strings.Split(strings.TrimSuffix(file.body, "\n"), "\n"))
	}
	return files
}

func recordLines(records []sandbox.Record) (lines []string) {
	for _, r := range records {
		lines = append(lines, string(r.JSON))
	}
	return lines
}
