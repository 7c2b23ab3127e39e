package sandbox_test

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/ehrkit/ehrkit/sandbox"
)

// asamFields is a form as raw name=value pairs, in order.
type asamFields []string

func asamSound() asamFields {
	return asamFields{
		"EhrId=12", "OrganizationId=345", "UserId=u+1", "UserName=Zoë 𠮷田 & 100%", "UserEmail=zoe@clinic.example",
		"PatientId=p-1", "Timestamp=Mon, 02 Mar 2026 09:00:00 GMT",
	}
}

func (f asamFields) with(i int, pair string) asamFields {
	return slices.Replace(slices.Clone(f), i, i+1, pair)
}

func (f asamFields) text(apiKey string) string { return strings.Join(f, "&") + "&ApiKey=" + apiKey }

func (f asamFields) body(token string) string {
	var pairs []string
	for _, pair := range append(slices.Clone(f), "Token="+token) {
		name, value, _ := strings.Cut(pair, "=")
		pairs = append(pairs, name+"="+url.QueryEscape(value))
	}
	return strings.Join(pairs, "&")
}

func asamUTF16(t testing.TB, text string) string {
	encoded, err := unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewEncoder().String(text)
	require.NoError(t, err)
	return encoded
}

func asamToken(t testing.TB, a *sandbox.ASAM, signed string) string {
	digest := sha1.Sum([]byte(signed))
	signature, err := rsa.SignPKCS1v15(nil, a.Key(), crypto.SHA1, digest[:])
	require.NoError(t, err)
	return base64.StdEncoding.EncodeToString(signature)
}

func (f asamFields) signed(t testing.TB, a *sandbox.ASAM) string {
	return f.body(asamToken(t, a, asamUTF16(t, f.text(a.APIKey))))
}

func TestASAMAcceptsASignatureMadeByOpenSSL(t *testing.T) {
	t.Parallel()
	// printf %s "$text" | iconv -f UTF-8 -t UTF-16LE | openssl dgst -sha1 -sign key.pem | base64
	const token = "k6dfTB4picuxZp38u8AG3GCTAc9EvhagLpDe7O9IHEHNt/uPVpxwZhGmq9XWmUC1A0yh0z5RRrsmTlExjmkwT+1IFbp2aPWZ3Lz7RYeoHr8dKY1U/xdoXfB1I3rRcoKz8kUFL0RdNp0HpeEBuhin8lYBwEj68zbxJxy6po7Wgnuw5cqP2dIUoHsuH7rOr6H+6FmZZa+MCxQ13zt5x+OWlBURKflT5Xe9CGEaZuIcQZ/E5uiYtFNwz3QZI5b/VYLJgg7xmYNme0HjFjypetrrr4S9NfAfx+avXL8Q4RPY+D/HCbApNyl0FxdVhadTMB/XhlgKMlBaRI3ZWcTS6QATxg=="
	block, _ := pem.Decode([]byte(`-----BEGIN PUBLIC KEY-----
MIIBIjANBgkqhkiG9w0BAQEFAAOCAQ8AMIIBCgKCAQEA3zh64qldR51B+8CyHLdd
KTQ/326vqJWCuVrq/GrNTK99NFeg2ZngB3VedS8sq+bd9YDWeEEZqrV1Jk5UZhsT
1NRL9tL2gqcdF0zyUO0jlnd8Rggy9Qa6D4qwTJWV6ijfZHlo/DhB0/1VGBnEtWef
myVQfX4veXy6SjGmtMnZIjkcbwR5+xYKosoeoTdd7oM57p8dukcMl1DLFk2nyQTW
xtyPL6yE5CLRP7TFhJJsecW6DvrTtah9P+tyWzT5qmmD2oDZpMeWwRfD23rTqNH/
p8tcop5IP1oxTAlAFsKxMunmysaVBvKT7GdMKZYdmMHXe2b/vF7V0mHaszl4u4DB
5QIDAQAB
-----END PUBLIC KEY-----
`))
	key, err := x509.ParsePKIXPublicKey(block.Bytes)
	require.NoError(t, err)
	a := sandbox.New(t, sandbox.Config{Now: stoppedClock, ASAM: sandbox.ASAMOptions{PublicKey: key.(*rsa.PublicKey)}}).ASAM

	assert.Equal(t, http.StatusFound, wirePost(t, a.URL, wireForm, asamSound().body(token)).status)
	assert.Equal(t, http.StatusUnauthorized, wirePost(t, a.URL, wireForm, asamSound().signed(t, a)).status, "the default key")
	assert.Equal(t, []sandbox.ASAMSignOn{{
		UserID: "u+1", UserName: "Zoë 𠮷田 & 100%", UserEmail: "zoe@clinic.example", PatientID: "p-1", Timestamp: stoppedClock(),
	}}, a.SignOns())
}

func TestASAMRefusesEachMistakeAndSaysWhy(t *testing.T) {
	t.Parallel()
	a := sandbox.New(t, sandbox.Config{Now: stoppedClock}).ASAM
	sound := asamSound()
	text := sound.text(a.APIKey)
	token := asamToken(t, a, asamUTF16(t, text))
	sorted := asamFields(slices.Sorted(slices.Values(sound)))
	plus := func(pairs ...string) asamFields { return slices.Concat(sound, pairs) }

	for name, tc := range map[string]struct {
		body   string
		status int
		reason string
	}{
		"signed as UTF-8":           {sound.body(asamToken(t, a, text)), 401, "UTF-16LE"},
		"signed with a BOM":         {sound.body(asamToken(t, a, "\xff\xfe"+asamUTF16(t, text))), 401, "not a signature"},
		"signed escaped":            {sound.body(asamToken(t, a, asamUTF16(t, strings.ReplaceAll(text, " ", "+")))), 401, "not a signature"},
		"signed without the ids":    {sound.body(asamToken(t, a, asamUTF16(t, sound[2:].text(a.APIKey)))), 401, "not a signature"},
		"another API key":           {sound.body(asamToken(t, a, asamUTF16(t, sound.text("other")))), 401, "API key"},
		"another patient":           {sound.with(5, "PatientId=p-2").body(token), 401, "not a signature"},
		"sorted after signing":      {sorted.body(token), 401, "order"},
		"a named submit button":     {sound.body(token) + "&submit=Go", 401, "not a signature"},
		"a token that is no base64": {sound.body("-_-_"), 401, "base64"},
		"another organization":      {sound.with(1, "OrganizationId=346").signed(t, a), 401, "not registered"},
		"an id that is no number":   {sound.with(0, "EhrId=x").signed(t, a), 400, "integers"},
		"sorted before signing":     {sorted.signed(t, a), 400, "out of order"},
		"a repeated field":          {plus("PatientId=p-2").signed(t, a), 400, "PatientId is repeated"},
		"the API key posted":        {plus("ApiKey="+a.APIKey).signed(t, a), 400, "ApiKey must not be posted"},
		"an empty optional field":   {plus("AssessmentType=").signed(t, a), 400, "left out"},
		"an assessment of no type":  {plus("AssessmentId=7").signed(t, a), 400, "AssessmentType is missing"},
		"a name in lower case":      {sound.with(2, "userid=u").signed(t, a), 400, "UserId is missing"},
		"UTC for GMT":               {sound.with(6, "Timestamp=Mon, 02 Mar 2026 09:00:00 UTC").signed(t, a), 400, "Timestamp must"},
		"the wrong weekday":         {sound.with(6, "Timestamp=Tue, 02 Mar 2026 09:00:00 GMT").signed(t, a), 400, "Timestamp must"},
		"Latin-1":                   {sound.with(3, "UserName=Zo\xeb").body(token), 400, "UTF-8"},
		"no body":                   {"", 400, "URL-encoded"},
	} {
		reply := wirePost(t, a.URL, wireForm, tc.body)
		assert.Equal(t, tc.status, reply.status, name)
		assert.Contains(t, reply.body, tc.reason, name)
		assert.Empty(t, reply.header.Values("Set-Cookie"), name)
	}
	for i, pair := range sound {
		name, _, _ := strings.Cut(pair, "=")
		assert.Contains(t, wirePost(t, a.URL, wireForm, slices.Delete(asamSound(), i, i+1).signed(t, a)).body, name+" is missing")
	}
	assert.Equal(t, 415, wirePost(t, a.URL, "multipart/form-data", sound.body(token)).status)
	assert.Equal(t, 405, wireGet(t, a.URL+"?"+sound.body(token)).status)
	assert.Empty(t, a.SignOns())
}

func TestASAMTimestampLivesOneMinuteEitherWay(t *testing.T) {
	t.Parallel()
	for off, want := range map[int]int{-61: 404, -60: 302, 60: 302, 61: 404} {
		sb := sandbox.New(t, sandbox.Config{Now: stoppedClock})
		sb.Advance(time.Duration(off) * time.Second)
		assert.Equal(t, want, wirePost(t, sb.ASAM.URL, wireForm, asamSound().signed(t, sb.ASAM)).status, off)
	}
}

func TestASAMSignsInTheBrowserThatPosted(t *testing.T) {
	t.Parallel()
	sb := sandbox.New(t, sandbox.Config{Now: stoppedClock})
	a := sb.ASAM
	user := asamSound().with(3, `UserName=<script>"x"`)
	for page, fields := range map[string]asamFields{
		"/continuum/patient":    user,
		"/continuum/assessment": slices.Concat(user, asamFields{"AssessmentType=CoTriage", "AssessmentId=7"}),
	} {
		reply := wirePost(t, a.URL, wireForm, fields.signed(t, a))
		require.Equal(t, page, reply.header.Get("Location"))
		cookie, _, _ := strings.Cut(reply.header.Get("Set-Cookie"), ";")
		assert.Contains(t, wireGet(t, sb.URL+page, "Cookie", cookie).body, `id="user-name">&lt;script&gt;&#34;x&#34;<`)
		assert.Equal(t, 401, wireGet(t, sb.URL+page).status)
		a.ExpireTokens()
		assert.Equal(t, 401, wireGet(t, sb.URL+page, "Cookie", cookie).status)
	}
}

func FuzzASAMForm(f *testing.F) {
	a := sandbox.New(f, sandbox.Config{KeepRequests: -1, Now: stoppedClock}).ASAM
	f.Add(asamSound().body("AAAA"))
	f.Add("a=%zz&&=")
	f.Fuzz(func(t *testing.T, body string) {
		require.Contains(t, []int{400, 401}, wirePost(t, a.URL, wireForm, body).status)
	})
}
