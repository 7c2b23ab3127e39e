package sandbox

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
)

const loopback = "127.0.0.1"

// listen opens addr and returns the origin by which clients on this machine reach it.
func listen(addr string) (net.Listener, string, error) {
	if addr == "" {
		addr = ":0"
	}
	host, port, err := net.SplitHostPort(addr)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return nil, "", fmt.Errorf("sandbox: listen address %q is not a host:port such as 127.0.0.1:8080", addr)
	}
	if host == "" || strings.EqualFold(host, "localhost") {
		host = loopback
	}
	ip, err := netip.ParseAddr(host)
	if err != nil || (!ip.IsLoopback() && !ip.IsUnspecified()) {
		return nil, "", fmt.Errorf("sandbox: listen address %q is not a loopback one, and clients use plain HTTP only to loopback: use 127.0.0.1, or 0.0.0.0 inside a container", addr)
	}

	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, "", fmt.Errorf("sandbox: %w", err)
	}
	if ip.IsUnspecified() {
		host = loopback
	}
	_, port, _ = net.SplitHostPort(listener.Addr().String())
	return listener, "http://" + net.JoinHostPort(host, port), nil
}
