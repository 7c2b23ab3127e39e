package hardening

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"
)

// A fault replaces either the server's answer to a request, or the way there.
type fault struct {
	name  string
	serve func(*exchange)
	send  func(*http.Request) (*http.Response, error)
}

func answering(name string, status int, body string, header ...string) fault {
	return fault{name: fmt.Sprint(status, " ", name), serve: func(x *exchange) {
		for pair := range slices.Chunk(header, 2) {
			x.Header().Set(pair[0], plant.Replace(pair[1]))
		}
		x.send(status, plant.Replace(body))
	}}
}

// refusals are replies in which a server echoes what it was sent, in every protocol's form.
func refusals() (faults []fault) {
	const page = `<html><title>$PRIVATE</title><body>$SECRET</body></html>`
	oauth := func(code string) string {
		return `{"error":"` + code + `","error_description":"$PRIVATE $SECRET","error_uri":"$ORIGIN/$PRIVATE"}`
	}
	iheal := func(code int) string {
		return fmt.Sprintf(`{"errorCode":%d,"errorMessage":"$PRIVATE","requestId":%q,"errors":[{"fieldName":%[2]q,"errors":["$SECRET"]}]}`, code, prose)
	}
	for _, status := range []int{200, 202, 204, 206, 304, 400, 401, 403, 404, 408, 409, 410, 422, 429, 500, 503, 514} {
		faults = append(faults,
			answering("HTML", status, page, "Content-Type", "text/html; name=$PRIVATE"),
			answering("OperationOutcome", status, outcome("error", private)))
	}
	for _, status := range []int{200, 400, 401, 500} {
		faults = append(faults,
			answering("OAuth error", status, oauth(private)),
			answering("invalid_grant", status, oauth("invalid_grant")),
			answering("invalid_client_metadata", status, oauth("invalid_client_metadata")),
			answering("i-heal error", status, iheal(14)),
			answering("i-heal token expired", status, iheal(12)),
			answering("RegistryResponse", status, `<RegistryResponse><RegistryResult><Message>$PRIVATE</Message></RegistryResult></RegistryResponse>`))
	}
	return append(faults,
		answering("Retry-After in words", 429, page, "Retry-After", prose),
		answering("Retry-After too long", 503, page, "Retry-After", "86400"),
		answering("malformed JSON", 0, `{"$PRIVATE":$SECRET}`),
		answering("repeated member", 0, `{"resourceType":"Patient","$PRIVATE":1,"$PRIVATE":2}`),
		answering("malformed XML", 0, `<$PRIVATE></$SECRET>`, "Content-Type", "application/fhir+xml"),
		answering("unknown character set", 0, `<?xml version="1.0" encoding="$PRIVATE"?><a/>`, "Content-Type", "text/xml; charset=$PRIVATE"),
		answering("a string", 0, `"$PRIVATE"`),
		answering("an array", 0, `["$PRIVATE"]`),
		answering("another resource", 0, record("Basic", private)),
		answering("odd media type", 0, page, "Content-Type", prose),
		answering("odd encoding", 0, page, "Content-Encoding", private),
		answering("damaged gzip", 0, page, "Content-Encoding", "gzip"),
		answering("odd range", 206, page, "Content-Range", prose),
		answering("job elsewhere", 202, "", "Content-Location", "$STRANGER/jobs/$PRIVATE"),
		answering("job at no URL", 202, "", "Content-Location", "%zz$PRIVATE"),
	)
}

// hopParameter counts redirects. The rig leaves it out of a request's line.
const hopParameter = "hop"

// redirecting sends the client round n times before it answers.
func redirecting(n int) fault {
	return fault{name: fmt.Sprint(n, " redirects"), serve: func(x *exchange) {
		next, query := *x.request.URL, x.request.URL.Query()
		hops, _ := strconv.Atoi(query.Get(hopParameter))
		if hops == n {
			x.send(0, x.good.body)
			return
		}
		query.Set(hopParameter, strconv.Itoa(hops+1))
		next.RawQuery = query.Encode()
		x.Header().Set("Location", next.String())
		x.send(http.StatusTemporaryRedirect, private)
	}}
}

// badLinks are links that lead nowhere, or where credentials must not go.
var badLinks = []string{
	stranger + "/" + private + "?" + private, "%zz" + private, private + "://" + private,
	"http://" + private + ":" + private + "@127.0.0.1:1/", "http://127.0.0.1:" + private + "/",
}

func redirects() []fault {
	faults := []fault{redirecting(small.Redirects + 1)}
	for _, link := range badLinks {
		for _, status := range []int{http.StatusFound, http.StatusTemporaryRedirect} {
			faults = append(faults, answering("to "+link, status, private, "Location", link))
		}
	}
	return faults
}

// halfway sends the headers and half of the good body.
func (x *exchange) halfway() {
	x.begin(0)
	_, _ = io.WriteString(x, x.good.body[:len(x.good.body)/2])
	_ = http.NewResponseController(x.ResponseWriter).Flush()
}

func (x *exchange) hang() {
	<-x.request.Context().Done()
	panic(http.ErrAbortHandler)
}

func wire(name, bytes string) fault {
	return fault{name: name, serve: func(x *exchange) {
		conn, _, _ := http.NewResponseController(x.ResponseWriter).Hijack()
		defer conn.Close()
		_, _ = io.WriteString(conn, plant.Replace(bytes))
	}}
}

var (
	stalledBody = fault{name: "stalled body", serve: func(x *exchange) { x.halfway(); x.hang() }}
	noHeaders   = fault{name: "no headers", serve: (*exchange).hang}

	cancellations = []fault{
		{name: "cancelled before the headers", serve: func(x *exchange) { x.cancelCall(); x.hang() }},
		{name: "cancelled in the body", serve: func(x *exchange) { x.halfway(); x.cancelCall(); x.hang() }},
		{name: "cancelled between attempts", serve: func(x *exchange) {
			x.Header().Set("Retry-After", "30")
			x.send(http.StatusTooManyRequests, private)
			time.AfterFunc(cancelDelay, x.rig.cancel)
		}},
	}
)

// cancelDelay lets the client do all that it can first, since time in a bubble moves only then.
const cancelDelay = time.Millisecond

func (x *exchange) cancelCall() {
	time.Sleep(cancelDelay)
	x.rig.cancel()
}

// brokenConnections starts loopback servers, so it must be called outside a bubble.
func brokenConnections(t *testing.T) []fault {
	untrusted := httptest.NewUnstartedServer(http.NotFoundHandler())
	untrusted.Config.ErrorLog = log.New(io.Discard, "", 0)
	untrusted.StartTLS()
	t.Cleanup(untrusted.Close)
	plain := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(plain.Close)

	// A connection that stays open keeps the port from being given to another process.
	closed := must(net.Listen("tcp", "127.0.0.1:0"))
	near, far := must(net.Dial("tcp", closed.Addr().String())), must(closed.Accept())
	t.Cleanup(func() { _, _ = near.Close(), far.Close() })
	_ = closed.Close()

	via := func(name, scheme string, to net.Addr) fault {
		return fault{name: name, send: func(req *http.Request) (*http.Response, error) {
			req.URL.Scheme, req.URL.Host = scheme, to.String()
			return (&http.Transport{DisableKeepAlives: true}).RoundTrip(req)
		}}
	}
	failing := func(name string, err func(*http.Request) error) fault {
		return fault{name: name, send: func(req *http.Request) (*http.Response, error) { return nil, err(req) }}
	}
	return []fault{
		via("connection refused", "http", closed.Addr()),
		via("untrusted certificate", "https", untrusted.Listener.Addr()),
		via("no TLS", "https", plain.Listener.Addr()),
		failing("transport quotes the URL", func(req *http.Request) error {
			return &url.Error{Op: req.Method, URL: req.URL.String(), Err: context.DeadlineExceeded}
		}),
		failing("transport quotes the request", func(req *http.Request) error { return errors.New(fmt.Sprint(req.URL, req.Header)) }),
		wire("closed at once", ""),
		wire("not HTTP", "$PRIVATE $SECRET\r\n\r\n"),
		wire("malformed header", "HTTP/1.1 200 OK\r\n$PRIVATE\r\n\r\n"),
		wire("malformed length", "HTTP/1.1 200 OK\r\nContent-Length: $PRIVATE\r\n\r\n"),
		wire("malformed trailer", "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n$PRIVATE\r\n\r\n"),
		wire("reason phrase", "HTTP/1.1 500 $PRIVATE\r\nContent-Length: 0\r\n\r\n"),
		{name: "cut body", serve: func(x *exchange) { x.halfway(); panic(http.ErrAbortHandler) }},
		stalledBody, noHeaders,
	}
}

// corruptions returns, for each value in a JSON reply, faults that put a marker of the wrong form in its place.
func corruptions(good reply) (faults []fault) {
	var root any
	if json.Unmarshal([]byte(good.body), &root) != nil {
		return nil
	}
	var walk func(path string, node any, set func(any))
	walk = func(path string, node any, set func(any)) {
		wrong := []any{prose, map[string]any{private: []any{private}}}
		if text, _ := node.(string); strings.HasPrefix(text, origin) {
			for _, link := range badLinks {
				wrong = append(wrong, link)
			}
		}
		for _, value := range wrong {
			set(value)
			faults = append(faults, answering(fmt.Sprintf("with %s = %v", cmp.Or(path, "all"), value), 0, string(must(json.Marshal(root)))))
		}
		set(node)
		switch node := node.(type) {
		case map[string]any:
			for _, name := range slices.Sorted(maps.Keys(node)) {
				walk(path+"."+name, node[name], func(v any) { node[name] = v })
			}
		case []any:
			for i := range node {
				walk(fmt.Sprint(path, ".", i), node[i], func(v any) { node[i] = v })
			}
		}
	}
	walk("", root, func(v any) { root = v })
	return faults
}
