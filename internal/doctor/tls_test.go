package doctor_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// front is a TLS proxy before the sandbox, sound until a test changes it.
type front struct {
	leaf      x509.Certificate
	server    *tls.Config
	untrusted bool
}

// start returns the proxy's origin.
func (s *setup) start(change func(*front)) string {
	now := time.Now()
	f := front{server: &tls.Config{}, leaf: x509.Certificate{
		Subject: pkix.Name{CommonName: "Clinic CA"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: now.AddDate(-1, 0, 0), NotAfter: now.AddDate(0, 0, 15),
	}}
	change(&f)
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(s, err)
	der, err := x509.CreateCertificate(rand.Reader, &f.leaf, &f.leaf, key.Public(), key)
	require.NoError(s, err)
	f.server.Certificates = []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}

	target, err := url.Parse(s.sb.URL)
	require.NoError(s, err)
	proxy := httptest.NewUnstartedServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(target) }})
	proxy.TLS, proxy.Config.ErrorLog = f.server, log.New(io.Discard, "", 0)
	proxy.StartTLS()
	s.Cleanup(proxy.Close)

	roots := x509.NewCertPool()
	if !f.untrusted {
		roots.AddCert(proxy.Certificate())
	}
	s.HTTP.Transport = &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}
	s.HTTP.TrustedOrigins = []string{s.sb.URL} // where the simulator's next links lead
	return proxy.URL
}

func TestEachTLSFaultIsToldApart(t *testing.T) {
	behind := func(change func(*front)) func(*setup) {
		return func(s *setup) { s.FHIRURL = strings.Replace(s.FHIRURL, s.sb.URL, s.start(change), 1) }
	}
	in := func(days int) time.Time { return time.Now().AddDate(0, 0, days) }
	sound, untrusted := func(*front) {}, func(f *front) { f.untrusted = true }
	const broken = "ok fail skip skip ok skip skip skip"
	play(t, []scenario{
		{name: "sound", spoil: behind(sound), want: "ok ok ok ok ok ok ok ok", says: says{"tls": "TLS 1.3"}},
		{name: "near expiry", spoil: behind(func(f *front) { f.leaf.NotAfter = in(13) }), want: "ok warn ok ok ok ok ok ok", says: says{"tls": "expires in 13 days"}},
		{name: "expired", spoil: behind(func(f *front) { f.leaf.NotAfter = in(-1) }), want: broken, says: says{"tls": "expired on"}},
		{name: "not yet valid", spoil: behind(func(f *front) { f.leaf.NotBefore = in(1) }), want: broken, says: says{"tls": "not valid until"}},
		{name: "untrusted", spoil: behind(untrusted), want: broken, says: says{"tls": `its issuer, "CN=Clinic CA"`}},
		{name: "wrong name", spoil: behind(func(f *front) { f.leaf.IPAddresses, f.leaf.DNSNames = nil, []string{"ehr.test"} }), want: broken, says: says{"tls": "it names ehr.test, and not 127.0.0.1"}},
		{name: "too old", spoil: behind(func(f *front) { f.server.MinVersion, f.server.MaxVersion = tls.VersionTLS10, tls.VersionTLS11 }), want: broken, says: says{"tls": "protocol version"}},
		{name: "mutual", spoil: behind(func(f *front) { f.server.ClientAuth, f.server.MaxVersion = tls.RequireAnyClientCert, tls.VersionTLS12 }), want: broken, says: says{"tls": "client certificate"}},
		{name: "not TLS", spoil: func(s *setup) { s.FHIRURL = strings.Replace(s.FHIRURL, "http:", "https:", 1) }, want: broken, says: says{"tls": "does not speak TLS"}},
		{name: "plain HTTP to a TLS port", spoil: func(s *setup) { s.FHIRURL = strings.Replace(s.start(sound), "https:", "http:", 1) }, want: "fail skip skip skip ok skip skip skip", says: says{"url": "with https://"}},
		{name: "on the JWKS URL", spoil: func(s *setup) { s.JWKSURL = s.start(untrusted) }, want: "ok skip ok ok fail ok ok ok", says: says{"key": "the JWKS URL is not trusted"}},
		{name: "on the token endpoint", spoil: func(s *setup) { s.TokenURL = s.start(untrusted) }, want: "ok skip ok warn ok fail skip skip", says: says{"token": "the token endpoint is not trusted"}},
		{name: "a token is still tried", spoil: func(s *setup) { behind(untrusted)(s); s.TokenURL = s.server.TokenURL }, want: "ok fail skip skip ok ok ok skip"},
	})
}
