package pgstore_test

import (
	"bytes"
	"context"
	"errors"
	"net"
	"sync/atomic"

	"github.com/ehrkit/ehrkit/cluster/pgstore"
)

// network lies between one store and PostgreSQL, and fails on request.
type network struct {
	down atomic.Bool
	// refused counts what failed because it was down.
	refused atomic.Int32
	trap    atomic.Pointer[trap]
}

// A trap springs on the first statement that contains its text.
type trap struct {
	text string
	// swallow keeps the statement from the server, and leaves the connection open and silent.
	// Otherwise the server runs it, and the connection breaks in place of the reply.
	swallow bool
	// instead, if set, is called as the reply arrives, and the reply then gets through.
	instead func()
}

// Parts of the store's statements.
const (
	taking    = "ON CONFLICT (key)"
	saving    = "SET value = $4"
	releasing = "SET holder = NULL"
)

var errNetwork = errors.New("the network is down")

func (n *network) carry(cfg *pgstore.Config) {
	conn := cfg.Postgres.ConnConfig
	conn.TLSConfig, conn.Fallbacks = nil, nil // so that statements can be read
	conn.DialFunc = func(ctx context.Context, kind, address string) (net.Conn, error) {
		if n.down.Load() {
			n.refused.Add(1)
			return nil, errNetwork
		}
		inner, err := new(net.Dialer).DialContext(ctx, kind, address)
		if err != nil {
			return nil, err
		}
		return &link{Conn: inner, network: n}, nil
	}
}

type link struct {
	net.Conn
	network *network
	sprung  atomic.Pointer[trap]
}

func (l *link) Write(p []byte) (int, error) {
	if l.network.down.Load() {
		l.network.refused.Add(1)
		return 0, errors.Join(errNetwork, l.Close())
	}
	if t := l.network.trap.Load(); t != nil && bytes.Contains(p, []byte(t.text)) && l.network.trap.CompareAndSwap(t, nil) {
		if t.swallow {
			return len(p), nil
		}
		l.sprung.Store(t)
	}
	return l.Conn.Write(p)
}

func (l *link) Read(p []byte) (int, error) {
	n, err := l.Conn.Read(p)
	switch t := l.sprung.Swap(nil); {
	case t == nil:
	case t.instead != nil:
		t.instead()
	default:
		return 0, errors.Join(errNetwork, l.Close())
	}
	return n, err
}
