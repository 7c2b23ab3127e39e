package asam_test

import (
	"context"
	"fmt"
	"html"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/asam"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/sandbox"
)

const awkwardName = `Zoë "Z" O'Neil 𠮷 "><script>document.forms[0].remove()</script><b>&amp; + 100%41 `

func allow(launch asam.Launch) func(*http.Request) (asam.Launch, error) {
	return func(*http.Request) (asam.Launch, error) { return launch, nil }
}

type head struct {
	status int
	http.Header
}

// get fetches the handler's page, with a request that change may alter.
func get(t *testing.T, handler http.Handler, change func(*http.Request)) (head, string) {
	t.Helper()
	server := httptest.NewServer(handler)
	defer server.Close()
	req, err := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)
	require.NoError(t, err)
	if change != nil {
		change(req)
	}
	resp, err := server.Client().Do(req)
	require.NoError(t, err)
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	require.NoError(t, err)
	return head{resp.StatusCode, resp.Header}, string(body)
}

func TestThePageHoldsExactlyTheFormAsText(t *testing.T) {
	cfg := config(t)
	cfg.URL += `?a="b"&c`
	head, page := get(t, newSigner(t, cfg).Handler(allow(named(awkwardName))), nil)
	require.Equal(t, http.StatusOK, head.status)

	var fields []asam.Field
	for _, input := range regexp.MustCompile(`<input type="hidden" name="(\w+)" value="([^"<>]*)">`).FindAllStringSubmatch(page, -1) {
		fields = append(fields, asam.Field{Name: input[1], Value: html.UnescapeString(input[2])})
	}
	assert.Equal(t, sign(t, cfg, named(awkwardName)).Fields(), fields)
	assert.Contains(t, page, `<form method="post" action="https://asam.invalid/SingleSignOn/?a=&#34;b&#34;&amp;c" accept-charset="UTF-8"`)
	assert.Contains(t, page, `<noscript><button type="submit">`)
	assert.Equal(t, 1, strings.Count(page, "<script"))
	assert.NotContains(t, page, "TESTAPIKEY")
	assert.Equal(t, "text/html; charset=utf-8", head.Get("Content-Type"))
	assert.Equal(t, "no-store", head.Get("Cache-Control"))
	assert.Equal(t, "no-referrer", head.Get("Referrer-Policy"))
}

func TestEachRequestGetsItsOwnTimestampAndNonce(t *testing.T) {
	var minutes atomic.Int64
	cfg := config(t)
	cfg.Now = func() time.Time { return signedAt.Add(time.Duration(minutes.Load()) * time.Minute) }
	handler := newSigner(t, cfg).Handler(allow(plain))
	nonces := map[string]bool{}
	for i, method := range []string{http.MethodGet, http.MethodPost} {
		minutes.Store(int64(i))
		head, page := get(t, handler, func(r *http.Request) { r.Method = method })
		assert.Contains(t, page, fmt.Sprintf("04:%02d:06 GMT", 5+i))
		nonce := regexp.MustCompile(`<script nonce="(\w{22,})">`).FindStringSubmatch(page)
		require.NotNil(t, nonce)
		assert.Equal(t, "default-src 'none'; script-src 'nonce-"+nonce[1]+"'; base-uri 'none'", head.Get("Content-Security-Policy"))
		nonces[nonce[1]] = true
	}
	assert.Len(t, nonces, 2)
}

func TestARefusedLaunchGetsAStatusAndNoForm(t *testing.T) {
	signer, brokenKey := newSigner(t, config(t)), config(t)
	brokenKey.Key = remoteKey{Signer: brokenKey.Key, err: io.ErrClosedPipe}
	deny := func(err error) http.Handler {
		return signer.Handler(func(*http.Request) (asam.Launch, error) { return plain, fmt.Errorf("p-1: %w", err) })
	}
	for name, c := range map[string]struct {
		status  int
		handler http.Handler
		change  func(*http.Request)
	}{
		"unauthorized":   {401, deny(ehrkit.ErrUnauthorized), nil},
		"login required": {401, deny(ehrkit.ErrLoginRequired), nil},
		"forbidden":      {403, deny(ehrkit.ErrForbidden), nil},
		"not found":      {404, deny(ehrkit.ErrNotFound), nil},
		"invalid":        {400, deny(ehrkit.ErrInvalidInput), nil},
		"other error":    {500, deny(io.EOF), nil},
		"bad launch":     {400, signer.Handler(allow(named("a\nb"))), nil},
		"other method":   {405, signer.Handler(allow(plain)), func(r *http.Request) { r.Method = http.MethodPut }},
		"prefetch":       {503, signer.Handler(allow(plain)), func(r *http.Request) { r.Header.Set("Sec-Purpose", "prefetch;prerender") }},
		"broken key":     {500, newSigner(t, brokenKey).Handler(allow(plain)), nil},
		"nil function":   {500, signer.Handler(nil), nil},
		"nil signer":     {500, (*asam.Signer)(nil).Handler(allow(plain)), nil},
		"zero signer":    {500, new(asam.Signer).Handler(allow(plain)), nil},
		"zero form":      {500, asam.Form{}, nil},
	} {
		t.Run(name, func(t *testing.T) {
			head, page := get(t, c.handler, c.change)
			assert.Equal(t, c.status, head.status)
			assert.Equal(t, "no-store", head.Get("Cache-Control"))
			assert.NotContains(t, page, "Token")
			assert.NotContains(t, page, "p-1")
		})
	}
	_, err := new(asam.Signer).Sign(plain)
	assert.ErrorContains(t, err, "must come from New")
}

func TestChromiumSignsInAUserWhoseNameHoldsMarkup(t *testing.T) {
	t.Parallel()
	chromium := testkit.Chromium(t)
	sb := sandbox.New(t)
	mux := http.NewServeMux()
	mux.Handle("/asam", newSigner(t, sandboxConfig(sb)).Handler(allow(named(awkwardName))))
	app := httptest.NewServer(mux)
	defer app.Close()

	// As localhost, the application is another site than the sandbox, as it is than ASAM.
	link := strings.Replace(app.URL, "127.0.0.1", "localhost", 1) + "/asam?patient=p-1"
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	browser := exec.CommandContext(ctx, chromium[0], append(chromium[1:], "--virtual-time-budget=30000", "--dump-dom", link)...)
	var stderr strings.Builder
	browser.Stderr, browser.WaitDelay = &stderr, 5*time.Second
	dom, err := browser.Output()
	require.NoError(t, err, stderr.String())

	signOns := sb.ASAM.SignOns()
	require.Len(t, signOns, 1, string(dom))
	assert.Equal(t, awkwardName, signOns[0].UserName)
	assert.Empty(t, sb.ASAM.Requests()[0].Header.Get("Referer"))
	// The sandbox shows this only to a browser that has its cookie.
	assert.Contains(t, string(dom), `<dd id="patient-id">p-1</dd>`)
}
