package asam_test

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"crypto/fips140"
	"crypto/rsa"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/asam"
	"github.com/ehrkit/ehrkit/sandbox"
)

func TestTheBodyMatchesTheOpenSSLVectors(t *testing.T) {
	const head, stamp = "EhrId=12&OrganizationId=9007199254740993&UserId=u-1", "&Timestamp=Tue%2C+03+Feb+2026+04%3A05%3A06+GMT"
	for vector, c := range map[string]struct {
		launch asam.Launch
		body   string
	}{
		"plain.token": {plain, head + "&UserName=Test+User&UserEmail=user%40example.org&PatientId=p-1" + stamp},
		"unicode.token": {
			asam.Launch{
				UserID: "u-1", UserName: "Zoë 𠮷田 & Sons + 100%", UserEmail: "user+asam@example.org", PatientID: "p-1",
				AssessmentType: "Triage", AssessmentID: "a/1",
			},
			head + "&UserName=Zo%C3%AB+%F0%A0%AE%B7%E7%94%B0+%26+Sons+%2B+100%25&UserEmail=user%2Basam%40example.org&PatientId=p-1" +
				stamp + "&AssessmentType=Triage&AssessmentId=a%2F1",
		},
	} {
		t.Run(vector, func(t *testing.T) {
			assert.Equal(t, c.body+"&Token="+url.QueryEscape(read(t, vector)), sign(t, config(t), c.launch).Encode())
		})
	}
}

func TestFieldsAreUnescapedOrderedAndACopy(t *testing.T) {
	form := sign(t, config(t), plain)
	clear(form.Fields())
	assert.Equal(t, "https://asam.invalid/SingleSignOn/", form.URL())
	assert.Equal(t, []asam.Field{
		{"EhrId", "12"}, {"OrganizationId", "9007199254740993"}, {"UserId", "u-1"}, {"UserName", "Test User"},
		{"UserEmail", "user@example.org"}, {"PatientId", "p-1"}, {"Timestamp", "Tue, 03 Feb 2026 04:05:06 GMT"},
		{"Token", read(t, "plain.token")},
	}, form.Fields())
}

func TestTheSandboxTakesOnlyAFreshFormUnderItsAPIKey(t *testing.T) {
	sb := sandbox.New(t)
	post := func(form asam.Form) int {
		jar, err := cookiejar.New(nil)
		require.NoError(t, err)
		resp, err := (&http.Client{Jar: jar}).Post(form.URL(), "application/x-www-form-urlencoded", strings.NewReader(form.Encode()))
		require.NoError(t, err)
		defer resp.Body.Close()
		return resp.StatusCode
	}
	cfg := sandboxConfig(sb)
	for i, launch := range []asam.Launch{
		named("José Ñúñez"), named("𠮷田 🩺"), named("Smith & Sons"), named("a+b"), named("100%41"), named(" R&D=fun "),
		plainWith(func(l *asam.Launch) { l.AssessmentType = "Triage" }),
		plainWith(func(l *asam.Launch) { l.AssessmentType, l.AssessmentID, l.PatientID = "Triage", "7", "cC0x==" }),
	} {
		require.Equal(t, http.StatusOK, post(sign(t, cfg, launch)), launch.UserName)
		got := sb.ASAM.SignOns()[i]
		assert.Equal(t, launch, asam.Launch{
			UserID: got.UserID, UserName: got.UserName, UserEmail: got.UserEmail, PatientID: got.PatientID,
			AssessmentType: got.AssessmentType, AssessmentID: got.AssessmentID,
		})
	}
	form := sign(t, cfg, plain)
	sb.Advance(61 * time.Second)
	assert.Equal(t, http.StatusNotFound, post(form))
	cfg.APIKey = "OTHER"
	assert.Equal(t, http.StatusUnauthorized, post(sign(t, cfg, plain)))
}

func TestABadLaunchNamesTheField(t *testing.T) {
	signer := newSigner(t, config(t))
	for _, c := range []struct {
		cause  string
		launch asam.Launch
	}{
		{"Launch.UserID is required", asam.Launch{}},
		{"Launch.UserName is required", named("")},
		{"Launch.UserName is blank", named("  ")},
		{"Launch.UserName holds a line break", named("a\nb")},
		{"Launch.UserName holds a line break", named("a\x00")},
		{"Launch.UserName holds a line break", named("a\u0085b")},
		{"Launch.UserName is not valid UTF-8", named("Jos\xe9")},
		{"Launch.UserName is longer than 4096", named(strings.Repeat("x", 4097))},
		{`Launch.UserName holds "&name="`, named("Eve&PatientId=p-2")},
		{`Launch.UserName holds "&name="`, named("A & B&useremail=x")},
		{`Launch.UserName holds "&name="`, named("Eve&ApiKey=")},
		{`Launch.PatientID holds "&name="`, plainWith(func(l *asam.Launch) { l.PatientID = "7&x=1" })},
		{"Launch.UserEmail is required", plainWith(func(l *asam.Launch) { l.UserEmail = "" })},
		{"Launch.PatientID is required", plainWith(func(l *asam.Launch) { l.PatientID = "" })},
		{"Launch.AssessmentType is required", plainWith(func(l *asam.Launch) { l.AssessmentID = "7" })},
	} {
		_, err := signer.Sign(c.launch)
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, c.cause)
		assert.ErrorContains(t, err, c.cause)
	}
	_, err := signer.Sign(named(strings.Repeat("x", 4096)))
	assert.NoError(t, err)
}

func TestABadConfigNamesTheField(t *testing.T) {
	_, edwards, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	for _, c := range []struct {
		cause  string
		change func(*asam.Config)
	}{
		{"Config.URL is missing", func(c *asam.Config) { c.URL = "" }},
		{"Config.URL uses plain HTTP", func(c *asam.Config) { c.URL = "http://asam.invalid/" }},
		{"Config.URL must be an absolute", func(c *asam.Config) { c.URL = "javascript:alert(1)" }},
		{"Config.EHRID", func(c *asam.Config) { c.EHRID = 0 }},
		{"Config.OrganizationID", func(c *asam.Config) { c.OrganizationID = -1 }},
		{"Config.APIKey is required", func(c *asam.Config) { c.APIKey = "\n" }},
		{"Config.APIKey is the placeholder", func(c *asam.Config) { c.APIKey = "[redacted]" }},
		{"Config.Key is required", func(c *asam.Config) { c.Key = nil }},
		{"Config.Key is required", func(c *asam.Config) { c.Key = (*rsa.PrivateKey)(nil) }},
		{"Config.Key is required", func(c *asam.Config) { c.Key = ed25519.PrivateKey(nil) }},
		{"Config.Key must have at least 1024 bits", func(c *asam.Config) { c.Key = new(rsa.PrivateKey) }},
		{"Config.Key must be RSA", func(c *asam.Config) { c.Key = edwards }},
	} {
		cfg := config(t)
		c.change(&cfg)
		_, err := asam.New(cfg)
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, c.cause)
		assert.ErrorContains(t, err, c.cause)
	}
}

// remoteKey stands for a key in a KMS: it shows only its public half, and may be tied to one scheme.
type remoteKey struct {
	crypto.Signer
	scheme crypto.SignerOpts
	err    error
}

func (k remoteKey) Sign(random io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	if k.scheme != nil {
		opts = k.scheme
	}
	signature, err := k.Signer.Sign(random, digest, opts)
	return signature, errors.Join(err, k.err)
}

func TestAnyCryptoSignerWillDoIfItKeepsToTheScheme(t *testing.T) {
	cfg, key := config(t), testKey(t)
	cfg.Key = remoteKey{Signer: key}
	assert.Equal(t, sign(t, config(t), plain).Encode(), sign(t, cfg, plain).Encode())

	cfg.Key = remoteKey{Signer: key, scheme: &rsa.PSSOptions{Hash: crypto.SHA1}}
	_, err := newSigner(t, cfg).Sign(plain)
	assert.ErrorContains(t, err, "PKCS #1 v1.5")

	cfg.Key = remoteKey{Signer: key, err: io.ErrClosedPipe}
	_, err = newSigner(t, cfg).Sign(plain)
	assert.ErrorIs(t, err, io.ErrClosedPipe)
}

func TestNothingPrintedOrLoggedHoldsASecret(t *testing.T) {
	var out bytes.Buffer
	logger := slog.New(slog.NewJSONHandler(&out, nil))
	cfg := config(t)
	cfg.APIKey, cfg.HTTP.Logger = "MARKER", logger
	launch := asam.Launch{UserID: "MARKER", UserName: "MARKER", UserEmail: "MARKER", PatientID: "MARKER"}
	signer, form := newSigner(t, cfg), sign(t, cfg, launch)
	_, signErr := signer.Sign(named("MARKER\n"))
	_, keyErr := asam.ParseKey([]byte(read(t, "aes.pfx")), "MARKER")
	options := asam.VerifyOptions{Key: cfg.Key.Public(), APIKey: "MARKER"}
	_, verifyErr := asam.Verify(form.Encode()+"&MARKER=MARKER", options)
	for _, v := range []any{cfg, &cfg, signer, *signer, launch, form, form.Fields()[5], options, signErr, keyErr, verifyErr} {
		require.NotNil(t, v)
		fmt.Fprintf(&out, "%v %+v %#v %s\n", v, v, v, v)
		logger.Info("value", "v", v)
	}
	fmt.Fprintf(&out, "%+v %+v", form.Fields(), struct{ form asam.Form }{form})
	_, page := get(t, signer.Handler(func(*http.Request) (asam.Launch, error) { return launch, errors.New("MARKER") }), nil)

	assert.Contains(t, out.String(), "launch refused")
	assert.NotContains(t, out.String()+page, "MARKER")
	assert.NotContains(t, out.String(), cfg.Key.(*rsa.PrivateKey).D.String())
}

func TestFIPSOnlyModeGivesAnErrorAndNoPanic(t *testing.T) {
	if !fips140.Enforced() {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		child.Env = append(os.Environ(), "GODEBUG=fips140=only")
		out, err := child.CombinedOutput()
		require.NoError(t, err, string(out))
		assert.Contains(t, string(out), "--- PASS: "+t.Name())
		return
	}
	_, signErr := newSigner(t, config(t)).Sign(plain)
	_, verifyErr := asam.Verify("", onFile(t, 0))
	_, keyErr := asam.ParseKey([]byte(read(t, "3des.pfx")), "pässword")
	for _, err := range []error{signErr, verifyErr, keyErr} {
		assert.ErrorContains(t, err, "fips140=only")
	}
}

func BenchmarkSign(b *testing.B) {
	signer := newSigner(b, config(b))
	for b.Loop() {
		_, err := signer.Sign(plain)
		require.NoError(b, err)
	}
}
