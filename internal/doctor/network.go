package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/http"

	"github.com/ehrkit/ehrkit"
)

// trouble explains a failure that means the same whatever was asked for. who names the other
// end, and setting says where its URL came from.
func trouble(err error, who, setting string) Result {
	if r, ok := tlsTrouble(err, who, setting); ok {
		return r
	}
	e := failure(err)
	if e.Status == 0 && errors.Is(e, ehrkit.ErrUnavailable) && !errors.Is(e, ehrkit.ErrBadReply) {
		return silence(err, who, setting)
	}
	answered := who + " answered " + httpStatus(err)
	switch {
	case e.Status == http.StatusTooManyRequests:
		wait := "a minute"
		if e.RetryAfter > 0 {
			wait = span(e.RetryAfter)
		}
		return failed(answered, "it is limiting the requests of this client or this address", "wait "+wait+" and run this again")
	case e.Status >= 500 || e.Status == http.StatusRequestTimeout:
		return failed(answered, "the server, or a gateway before it, is failing or closed for maintenance",
			"run this again later; if it lasts, tell the server's operator")
	case e.Status == 0:
		return failed(who+" was not asked", cmp.Or(e.Message, e.Error()), "check "+setting)
	}
	return failed(answered, cmp.Or(e.Message, e.Error()), "check "+setting+", and any proxy on the way")
}

// silence explains why no reply came.
func silence(err error, who, setting string) Result {
	op, _ := errors.AsType[*net.OpError](err)
	dns, _ := errors.AsType[*net.DNSError](err)
	switch {
	case op != nil && op.Op == "proxyconnect":
		return failed("the proxy cannot be reached", "HTTPS_PROXY names a proxy that is down or misspelt",
			"correct HTTPS_PROXY, or list the server in NO_PROXY")
	case dns != nil:
		return failed("the name "+dns.Name+" cannot be resolved", "it is misspelt, or known only inside the server's own network",
			"check the host in "+setting+", and this machine's DNS and VPN")
	case op != nil && op.Op == "dial" && op.Timeout():
		return failed("connecting to "+who+" timed out", "a firewall drops the traffic; many EHRs admit only listed addresses",
			"ask the operator to admit this machine's public address, or set HTTPS_PROXY if your network needs one")
	case op != nil && op.Op == "dial":
		return failed(fmt.Sprintf("%s cannot be reached (%v)", who, op.Err), "nothing listens at that host and port, or there is no route to it",
			"check the host and the port in "+setting+", and that the server is running")
	}
	return failed(who+" gave no reply", failure(err).Message, "check the scheme and the port in "+setting+", and any proxy or firewall on the way")
}

// httpStatus gives the status of err, and the request id for which a support desk will ask.
func httpStatus(err error) string {
	e := failure(err)
	// Error drops an id that is not safe to print.
	return (&ehrkit.Error{Status: e.Status, RequestID: e.RequestID}).Error()
}
