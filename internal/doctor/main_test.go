package doctor_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/doctor"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// setup is a backend service that works against the GeniusDoc simulator, until a test spoils it.
type setup struct {
	*testing.T
	doctor.Config
	sb       *sandbox.Sandbox
	server   *sandbox.GeniusDoc
	clientID string
	scopes   smart.Scopes
}

func newSetup(t *testing.T, options sandbox.FHIROptions) *setup {
	t.Helper()
	sb := sandbox.New(t, sandbox.Config{GeniusDoc: sandbox.GeniusDocOptions{FHIR: options}})
	key, err := smart.NewKey(sb.GeniusDoc.Key())
	require.NoError(t, err)
	return &setup{T: t, sb: sb, server: sb.GeniusDoc, clientID: sb.GeniusDoc.BackendClientID, Config: doctor.Config{
		FHIRURL: sb.GeniusDoc.FHIRURL, Key: key, JWKSURL: sb.GeniusDoc.JWKSURL, HTTP: doctor.HTTP(),
	}}
}

func (s *setup) config() doctor.Config {
	s.Helper()
	cfg := s.Config
	var tokens ehrkit.TokenSource
	var err error
	if cfg.Key != nil {
		cfg.Backend, err = smart.NewBackend(smart.BackendConfig{
			BaseURL: cfg.FHIRURL, ClientID: s.clientID, Key: cfg.Key, Scopes: s.scopes, Endpoints: smart.Endpoints{Token: cfg.TokenURL}, HTTP: cfg.HTTP,
		})
		require.NoError(s, err)
		tokens, cfg.ChosenScopes = cfg.Backend, len(s.scopes) > 0
	} else if cfg.Token != "" {
		tokens = ehrkit.StaticToken(cfg.Token)
	}
	cfg.FHIR, err = fhir.New(fhir.Config{BaseURL: cfg.FHIRURL, Tokens: tokens, HTTP: cfg.HTTP})
	require.NoError(s, err)
	return cfg
}

func (s *setup) run() doctor.Report {
	s.Helper()
	report, err := doctor.Run(s.Context(), s.config())
	require.NoError(s, err)
	return report
}

func (s *setup) useToken(token string) { s.Key, s.JWKSURL, s.Token = nil, "", ehrkit.Secret(token) }

func (s *setup) answer(path string, status int, body string) {
	fault := s.server.Inject(sandbox.Fault{Path: path, Status: status, Body: body})
	s.Cleanup(func() { assert.Positive(s, fault.Count(), "nothing asked for %s", path) })
}

func (s *setup) serve(handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	s.Cleanup(server.Close)
	return server.URL
}

// publish serves body as the JWKS of a newly registered client, so the simulator reads it too.
func (s *setup) publish(body string) {
	s.JWKSURL = s.serve(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) })
	var err error
	s.clientID, err = s.server.Register(sandbox.OAuthClient{Scope: "system/*.rs", JWKSURL: s.JWKSURL})
	require.NoError(s, err)
}

// jwk is key's public JWK with members changed; nil removes one.
func (s *setup) jwk(key *smart.Key, changes map[string]any) string {
	data, err := smart.MarshalJWKS(key.Public())
	require.NoError(s, err)
	var set struct{ Keys []map[string]any }
	require.NoError(s, json.Unmarshal(data, &set))
	for name, value := range changes {
		if set.Keys[0][name] = value; value == nil {
			delete(set.Keys[0], name)
		}
	}
	data, err = json.Marshal(set.Keys[0])
	require.NoError(s, err)
	return string(data)
}

func (s *setup) otherKey() *smart.Key {
	key, err := smart.GenerateKey(smart.ES384)
	require.NoError(s, err)
	return key
}

func jwks(members ...string) string { return `{"keys":[` + strings.Join(members, ",") + `]}` }

// says maps a check to words that its result must hold.
type says map[string]string

type scenario struct {
	name    string
	options sandbox.FHIROptions
	spoil   func(*setup)
	// want has the statuses of url, tls, clock, discovery, key, token, scopes and read.
	want string
	says says
}

func play(t *testing.T, scenarios []scenario) {
	t.Helper()
	t.Parallel()
	for _, sc := range scenarios {
		t.Run(sc.name, func(t *testing.T) {
			t.Parallel()
			sc.options.Patients = 2
			s := newSetup(t, sc.options)
			if sc.spoil != nil {
				sc.spoil(s)
			}
			report := s.run()
			t.Log("\n" + report.String())
			var statuses []string
			texts := says{}
			for _, r := range report {
				statuses, texts[r.Check] = append(statuses, string(r.Status)), doctor.Report{r}.String()
				explained := r.Status == doctor.Fail || r.Status == doctor.Warn
				assert.Equal(t, explained, r.Cause != "", "the cause of %s", r.Check)
				assert.Equal(t, explained, r.Cure != "", "the cure of %s", r.Check)
			}
			assert.Equal(t, sc.want, strings.Join(statuses, " "))
			for check, words := range sc.says {
				assert.Contains(t, texts[check], words)
			}
		})
	}
}
