package asam_test

import (
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/asam"
	"github.com/ehrkit/ehrkit/sandbox"
)

// onFile returns the options that match config, on a clock that is off by skew.
func onFile(t testing.TB, skew time.Duration) asam.VerifyOptions {
	t.Helper()
	key, err := asam.ParsePublicKey([]byte(read(t, "certificate.pem")))
	require.NoError(t, err)
	return asam.VerifyOptions{Key: key, APIKey: "TESTAPIKEY", Now: func() time.Time { return signedAt.Add(skew) }}
}

func TestWhatIsSignedVerifiesUnchanged(t *testing.T) {
	signer, options := newSigner(t, config(t)), onFile(t, 0)
	text := rapid.StringOf(rapid.RuneFrom([]rune(`&+%"' `), unicode.L, unicode.M, unicode.So))
	rapid.Check(t, func(t *rapid.T) {
		launch := named("x" + text.Draw(t, "name"))
		launch.PatientID = text.Draw(t, "patient") + "x"
		form, err := signer.Sign(launch)
		require.NoError(t, err)
		got, err := asam.Verify(form.Encode()+"\n", options)
		require.NoError(t, err)
		assert.Equal(t, launch, got)
	})
}

func TestTheWindowIsOneMinuteEachWay(t *testing.T) {
	body := sign(t, config(t), plain).Encode()
	for seconds, want := range map[int]error{-61: asam.ErrStale, -60: nil, 60: nil, 61: asam.ErrStale} {
		_, err := asam.Verify(body, onFile(t, time.Duration(seconds)*time.Second))
		assert.ErrorIs(t, err, want, "%d s", seconds)
	}
}

func TestVerifyNamesWhatIsWrongWithAForm(t *testing.T) {
	body := sign(t, config(t), plain).Encode()
	edit := func(from, to string) string { return strings.Replace(body, from, to, 1) }
	for _, c := range []struct {
		body, cause string
		want        error
	}{
		{edit("p-1", "p-2"), "unchanged", asam.ErrBadSignature},
		{edit("EhrId=12&", "") + "&EhrId=12", "in order", asam.ErrBadSignature},
		{body + "&ApiKey=TESTAPIKEY", "ApiKey was posted", ehrkit.ErrInvalidInput},
		{body + "&submit=Go", "field 9", ehrkit.ErrInvalidInput},
		{body + "&PatientId=p-2", "PatientId was posted twice", ehrkit.ErrInvalidInput},
		{edit("p-1", "100%"), "PatientId is not form-encoded", ehrkit.ErrInvalidInput},
		{edit("EhrId=12", "EhrId=x"), "EhrId", ehrkit.ErrInvalidInput},
		{edit("GMT", "UTC"), "Timestamp", ehrkit.ErrInvalidInput},
		{edit("Tue", "Wed"), "Timestamp", ehrkit.ErrInvalidInput},
		{edit("Token=", "Token=+"), "%2B", ehrkit.ErrInvalidInput},
		{edit("&UserEmail=user%40example.org", ""), "UserEmail is required", ehrkit.ErrInvalidInput},
		{" \n", "empty", ehrkit.ErrInvalidInput},
		{body + strings.Repeat(" ", 128<<10-len(body)+1), "128 KiB", ehrkit.ErrLimitExceeded},
	} {
		_, err := asam.Verify(c.body, onFile(t, 0))
		assert.ErrorIs(t, err, c.want, c.cause)
		assert.ErrorContains(t, err, c.cause)
	}
	_, err := asam.Verify(body+strings.Repeat(" ", 128<<10-len(body)), onFile(t, 0))
	assert.NoError(t, err)
}

func TestVerifyFindsAMismatchedSetUp(t *testing.T) {
	body := sign(t, config(t), plain).Encode()
	for _, c := range []struct {
		want   error
		change func(*asam.VerifyOptions)
	}{
		{asam.ErrBadSignature, func(o *asam.VerifyOptions) { o.APIKey = "OTHER" }},
		{asam.ErrBadSignature, func(o *asam.VerifyOptions) { o.Key = sandbox.New(t).ASAM.Key().Public() }},
		{ehrkit.ErrInvalidInput, func(o *asam.VerifyOptions) { o.APIKey = "" }},
		{ehrkit.ErrInvalidInput, func(o *asam.VerifyOptions) { o.Key = nil }},
	} {
		options := onFile(t, 0)
		c.change(&options)
		_, err := asam.Verify(body, options)
		assert.ErrorIs(t, err, c.want)
	}
	_, err := asam.Verify(body, asam.VerifyOptions{Key: config(t).Key, APIKey: "TESTAPIKEY"})
	assert.ErrorContains(t, err, "is a private key")
}

func FuzzVerify(f *testing.F) {
	options := onFile(f, 0)
	f.Add(sign(f, config(f), plain).Encode())
	f.Fuzz(func(t *testing.T, body string) {
		launch, err := asam.Verify(body, options)
		if err == nil {
			require.Equal(t, plain, launch, "only one launch was ever signed")
			return
		}
		require.ErrorAs(t, err, new(*ehrkit.Error))
	})
}
