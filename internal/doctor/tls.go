package doctor

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"time"
)

// certificateNotice is shorter than the time at which automatic renewal normally starts.
const certificateNotice = 14 * 24 * time.Hour

func (e *exam) tls(context.Context) Result {
	v := e.front
	if e.base.Scheme == "http" {
		return skipped("plain HTTP, which is allowed on loopback only")
	}
	if e.handshakeFailed() {
		if r, ok := tlsTrouble(v.err, e.base.Host, "--fhir-url"); ok {
			return r
		}
		return failed("the handshake with "+e.base.Host+" broke off",
			"the port does not speak TLS 1.2 or later, or a firewall cuts the connection",
			"check the port in --fhir-url, and ask the operator whether this machine's address is admitted")
	}
	if v.secured == nil || len(v.secured.VerifiedChains) == 0 {
		return skipped("no connection was made")
	}
	end := slices.MaxFunc(chainEnds(v.secured.VerifiedChains), time.Time.Compare)
	summary := fmt.Sprintf("%s, with a trusted certificate that is good until %s", tls.VersionName(v.secured.Version), day(end))
	if left := time.Until(end); left < certificateNotice {
		return warned(summary, "the certificate expires in "+span(left)+", and every call will fail from then on",
			"ask the server's operator whether it is being renewed")
	}
	return passed("%s", summary)
}

// handshakeFailed includes a refusal of the client's certificate, which TLS 1.3 sends only after
// the client has finished its part.
func (e *exam) handshakeFailed() bool {
	v := e.front
	return e.base.Scheme == "https" && v.status() == 0 && (v.greeted && v.secured == nil || alert(v.err) != nil)
}

// chainEnds gives the time at which each chain stops being valid.
func chainEnds(chains [][]*x509.Certificate) []time.Time {
	var ends []time.Time
	for _, chain := range chains {
		ends = append(ends, slices.MinFunc(chain, func(a, b *x509.Certificate) int { return a.NotAfter.Compare(b.NotAfter) }).NotAfter)
	}
	return ends
}

// alert returns the TLS alert with which the other end refused, if it did.
func alert(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" {
		return op.Err
	}
	return nil
}

func tlsTrouble(err error, who, setting string) (Result, bool) {
	if bad, ok := errors.AsType[*tls.CertificateVerificationError](err); ok && len(bad.UnverifiedCertificates) > 0 {
		return certificateTrouble(bad, who, setting), true
	}
	if _, ok := errors.AsType[tls.RecordHeaderError](err); ok || errors.Is(err, http.ErrSchemeMismatch) {
		return failed(who+" does not speak TLS", "that port serves plain HTTP or another protocol",
			"check the port in "+setting+"; for a server on this machine, such as the sandbox, write http://"), true
	}
	if refusal := alert(err); refusal != nil {
		return failed(fmt.Sprintf("%s refused the handshake (%v)", who, refusal),
			"it wants a client certificate, does not serve this host name, or offers nothing from TLS 1.2 on",
			"ask its operator which; a client certificate can be given only from Go, through HTTP.Transport"), true
	}
	return Result{}, false
}

func certificateTrouble(bad *tls.CertificateVerificationError, who, setting string) Result {
	leaf, now := bad.UnverifiedCertificates[0], time.Now()
	subject := "the certificate of " + who
	dateCure := "if today is not " + day(now) + " (UTC), set this machine's clock; otherwise ask the operator to replace the certificate"
	switch {
	case now.After(leaf.NotAfter):
		return failed(subject+" expired on "+day(leaf.NotAfter), "it was not renewed, or this machine's clock is far ahead", dateCure)
	case now.Before(leaf.NotBefore):
		return failed(subject+" is not valid until "+day(leaf.NotBefore), "this machine's clock is behind, or it was installed too early", dateCure)
	}
	if wrong, ok := errors.AsType[x509.HostnameError](bad.Err); ok {
		names := slices.Clone(leaf.DNSNames)
		for _, ip := range leaf.IPAddresses {
			names = append(names, ip.String())
		}
		return failed(subject+" is for another name", "it names "+cmp.Or(listed(names), "no host")+", and not "+wrong.Host,
			"use a name that it covers in "+setting+", or ask the operator for a certificate that covers this one")
	}
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](bad.Err); ok {
		return failed(subject+" is not valid", invalid.Error(), "ask the operator to replace it and the chain that is sent with it")
	}
	return failed(subject+" is not trusted",
		fmt.Sprintf("this machine does not know its issuer, %q: a private authority, a proxy that inspects TLS, or a chain sent without its intermediate",
			clip(leaf.Issuer.String(), 100)),
		"get the authority's certificate from its owner and add it to the system's roots (on Linux, SSL_CERT_FILE will do), or have the operator send the whole chain")
}

func day(t time.Time) string { return t.UTC().Format(time.DateOnly) }
