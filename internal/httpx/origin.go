package httpx

import (
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// ParseURL parses an absolute HTTPS URL, or an HTTP one on loopback. Its errors follow a field's
// name ("BaseURL " + err) and never quote the URL.
func ParseURL(raw string) (*url.URL, error) {
	raw = strings.TrimSpace(raw)
	if raw == "" {
		return nil, errors.New("is missing")
	}
	u, err := url.Parse(raw)
	if err != nil {
		return nil, errors.New("is not a valid URL")
	}
	if err := checkURL(u); err != nil {
		return nil, err
	}
	return u, nil
}

// ParseBaseURL is [ParseURL] for a URL that paths are added to: it refuses a query or a fragment,
// and drops trailing slashes.
func ParseBaseURL(raw string) (*url.URL, error) {
	u, err := ParseURL(strings.TrimRight(strings.TrimSpace(raw), "/"))
	if err != nil {
		return nil, err
	}
	if u.RawQuery != "" || u.ForceQuery || u.Fragment != "" {
		return nil, errors.New("must not have a query or a fragment")
	}
	return u, nil
}

// ParseOrigin is [ParseBaseURL] for a scheme, host and port alone.
func ParseOrigin(raw string) (*url.URL, error) {
	u, err := ParseBaseURL(raw)
	if err != nil {
		return nil, err
	}
	if u.Path != "" {
		return nil, errors.New("must be an origin such as https://host, with no path")
	}
	return u, nil
}

func checkURL(u *url.URL) error {
	switch {
	case u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "":
		return errors.New("must be an absolute URL that starts with https://")
	case u.User != nil:
		return errors.New("must not hold a user name or password")
	case u.Scheme == "http" && !IsLoopback(u.Hostname()):
		return errors.New("uses plain HTTP, which is allowed only on loopback; use https://")
	}
	return nil
}

// IsLoopback reports whether host is "localhost" or a loopback address.
func IsLoopback(host string) bool {
	if addr, err := netip.ParseAddr(host); err == nil {
		return addr.Unmap().IsLoopback()
	}
	return strings.EqualFold(host, "localhost")
}

// Trusts reports whether u is on the configured origin or one of the trusted ones.
func (c *Client) Trusts(u *url.URL) bool { return slices.Contains(c.trusted, originOf(u)) }

// SameOrigin reports whether a and b agree in scheme, host and port.
func SameOrigin(a, b *url.URL) bool { return originOf(a) == originOf(b) }

// KeepHTTPS upgrades a plain link that an HTTPS server gave to its own host. Servers behind a TLS
// proxy often write their links so.
func KeepHTTPS(from, link *url.URL) {
	if link.Scheme == "http" && from.Scheme == "https" && strings.EqualFold(link.Host, from.Host) {
		link.Scheme = "https"
	}
}

// reachesInward reports a remote server pointing us at a service on this machine.
func (c *Client) reachesInward(from, to *url.URL) bool {
	return from != nil && !IsLoopback(from.Hostname()) && IsLoopback(to.Hostname()) && !c.Trusts(to)
}

type origin struct{ scheme, host, port string }

func originOf(u *url.URL) origin {
	o := origin{u.Scheme, strings.ToLower(u.Hostname()), u.Port()}
	if o.scheme == "https" && o.port == "443" || o.scheme == "http" && o.port == "80" {
		o.port = ""
	}
	return o
}
