package onehealthport_test

import (
	"bytes"
	"encoding/base64"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

const day = 24 * time.Hour

func withJWT(jwt string) adjust {
	return func(cfg *onehealthport.Config) { cfg.JWT = ehrkit.Secret(jwt) }
}

func jwtWith(claims string) string {
	return "e30." + base64.RawURLEncoding.EncodeToString([]byte(claims)) + ".c2ln"
}

func TestCallersShareOneAccessTokenForItsHour(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	client := r.client()
	burst := func() (exchanges, submissions int) {
		r.ClearRequests()
		var callers sync.WaitGroup
		for range 20 {
			callers.Go(func() {
				_, err := client.Submit(t.Context(), visit)
				assert.NoError(t, err)
			})
		}
		callers.Wait()
		return r.exchanges(), len(r.sent())
	}
	for _, step := range []struct {
		after     time.Duration
		exchanges int
	}{{0, 1}, {55 * time.Minute, 0}, {5 * time.Minute, 1}} {
		r.sandbox.Advance(step.after)
		exchanges, submissions := burst()
		assert.Equal(t, step.exchanges, exchanges)
		assert.Equal(t, 20, submissions, "no request goes out with an expired token")
	}
	r.ExpireTokens()
	exchanges, _ := burst()
	assert.Equal(t, 1, exchanges, "many 401s cause one renewal")
}

func TestAFailedExchangeSaysWhatToDoAndSendsNoDocument(t *testing.T) {
	t.Parallel()
	rejected := []error{ehrkit.ErrUnauthorized, onehealthport.ErrJWTRejected, onehealthport.ErrActionRequired}
	for name, tc := range map[string]struct {
		status    int
		body      string
		exchanges int
		advice    string
		want      []error
	}{
		"401":           {401, "", 1, "Support Request", rejected},
		"invalid_grant": {400, `{"error":"invalid_grant"}`, 1, "this environment", rejected},
		"403":           {403, "<html/>", 1, "Support Request", []error{ehrkit.ErrForbidden, onehealthport.ErrActionRequired}},
		"404":           {404, "", 1, "base URL", []error{ehrkit.ErrNotFound, onehealthport.ErrActionRequired}},
		"500":           {500, "", 5, "again", []error{ehrkit.ErrUnavailable}},
		"503":           {503, "", 5, "hold", []error{ehrkit.ErrUnavailable, onehealthport.ErrMaintenance}},
		"a web page":    {200, "<html></html>", 1, "HTML", []error{ehrkit.ErrUnavailable, ehrkit.ErrBadReply}},
		"no token":      {201, `{"expires_in":"3600"}`, 1, "access_token", []error{ehrkit.ErrUnavailable, ehrkit.ErrBadReply}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			fault := r.Inject(sandbox.Fault{Path: tokenPath, Status: tc.status, Body: tc.body})
			client := r.client()
			_, err := client.Submit(t.Context(), visit)
			assertMatches(t, err, tc.want...)
			assert.ErrorContains(t, err, tc.advice)
			assert.Equal(t, tc.exchanges, r.exchanges())
			assert.Empty(t, r.sent())

			fault.Remove()
			_, err = client.Submit(t.Context(), visit)
			assert.NoError(t, err, "the same client works once the gateway does")
		})
	}
}

func TestAJWTRevokedInMidUseIsNamed(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	client := r.client()
	_, err := client.Submit(t.Context(), visit)
	require.NoError(t, err)
	r.RevokeJWT(r.JWT)
	_, err = client.Submit(t.Context(), visit)
	assertMatches(t, err, ehrkit.ErrUnauthorized, onehealthport.ErrJWTRejected, onehealthport.ErrActionRequired)
}

func TestTheJWTsEndIsAnnouncedAndThenNamed(t *testing.T) {
	t.Parallel()
	r := newRig(t, sandbox.Config{Now: func() time.Time { return time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC) }})
	var log bytes.Buffer
	client := r.client(withJWT(r.IssueJWT(31*day)), func(cfg *onehealthport.Config) { cfg.HTTP.Logger = slog.New(slog.NewTextHandler(&log, nil)) })
	submitAfter := func(d time.Duration) error {
		r.sandbox.Advance(d)
		r.ClearRequests()
		_, err := client.Submit(t.Context(), visit)
		return err
	}
	require.NoError(t, submitAfter(day))
	assert.Empty(t, log.String(), "30 days are left")
	require.NoError(t, submitAfter(time.Hour))
	require.NoError(t, submitAfter(0))
	assert.Equal(t, 1, strings.Count(log.String(), "expires soon"))

	err := submitAfter(30*day - time.Hour)
	assertMatches(t, err, ehrkit.ErrUnauthorized, onehealthport.ErrJWTExpired, onehealthport.ErrJWTRejected, onehealthport.ErrActionRequired)
	assert.ErrorContains(t, err, "expired on 2030-02-01")
	assert.Empty(t, r.Requests())
}

func TestJWTExpiryIsReadOrAbsentButNeverInvented(t *testing.T) {
	t.Parallel()
	end := time.Date(2033, 5, 18, 3, 33, 20, 0, time.UTC)
	for jwt, want := range map[string]time.Time{
		jwtWith(`{"exp":2000000000}`):            end,
		jwtWith(`{"exp":"2000000000"}`):          end,
		jwtWith(`{"exp":2000000000.5}`):          end,
		jwtWith(`{"exp":2000000000,"iss":[{}]}`): end,
		"e30.eyJleHAiOjIwMDAwMDAwMDAgfQ==.c2ln":  end,
		jwtWith(`{}`):                            {},
		jwtWith(`{"exp":null}`):                  {},
		jwtWith(`{"exp":"NaN"}`):                 {},
		jwtWith(`{"exp":1e300}`):                 {},
		jwtWith(`not JSON`):                      {},
		"opaque":                                 {},
	} {
		got, known := newClient(t, onehealthport.Config{Environment: onehealthport.UAT, FacilityID: "f"}, withJWT(jwt)).JWTExpiry()
		assert.Equal(t, want, got, jwt)
		assert.Equal(t, !want.IsZero(), known, jwt)
	}
}

func TestAJWTWorksHoweverItWasSaved(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	wrapped := func(between string) string {
		return string(bytes.Join(slices.Collect(slices.Chunk([]byte(r.JWT), 60)), []byte(between)))
	}
	for name, saved := range map[string]string{
		"with a line end":       r.JWT + "\r\n",
		"with a BOM":            "\uFEFF" + r.JWT,
		"by PowerShell":         string(utf16LE("\uFEFF" + r.JWT + "\r\n")),
		"UTF-16 without a BOM":  string(utf16LE(r.JWT)),
		"UTF-16 through $(cat)": "\xff\xfe" + r.JWT + "\r",
		"wrapped and indented":  "\t" + wrapped(" \r\n    "),
		"from HTML mail":        wrapped("\u200b\u00ad") + "\u00a0",
		"forwarded twice":       "> > " + wrapped("\n> > "),
		"in quotes":             `"` + r.JWT + "\"\n",
		"in curly quotes":       "“" + r.JWT + "”",
		"in angle brackets":     "<" + r.JWT + ">",
		"from a header":         "Bearer " + r.JWT,
	} {
		t.Run(name, func(t *testing.T) {
			r.ClearRequests()
			client := r.client(withJWT(saved))
			_, err := client.Submit(t.Context(), visit)
			require.NoError(t, err)
			form, err := url.ParseQuery(string(r.Requests()[0].Body))
			require.NoError(t, err)
			assert.Equal(t, r.JWT, form.Get("assertion"))
			_, known := client.JWTExpiry()
			assert.True(t, known)
		})
	}
}

func FuzzJWT(f *testing.F) {
	f.Add(jwtWith(`{"exp":2000000000,"iss":"https://hie.example/jwks"}`))
	f.Add("\uFEFF> Bearer “a.b\r\n> c.d”")
	f.Fuzz(func(t *testing.T, jwt string) {
		client, err := onehealthport.New(onehealthport.Config{Environment: onehealthport.UAT, JWT: ehrkit.Secret(jwt), FacilityID: "f"})
		if err != nil {
			require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
		} else if expiry, known := client.JWTExpiry(); known {
			require.True(t, expiry.Year() >= 1970 && expiry.Year() <= 9999)
		}
	})
}
