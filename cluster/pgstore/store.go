package pgstore

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/keylock"
	"github.com/ehrkit/ehrkit/internal/seal"
)

// Config configures a [Store].
type Config struct {
	// Postgres says how to connect to the primary server. Get it from [pgxpool.ParseConfig] or from
	// your pool's Config method. The store opens its own connections from a copy, so that your
	// queries can never keep a new token from being saved. Without EncryptionKeys the copy has no
	// Tracer, which would see tokens.
	Postgres *pgxpool.Config `json:"-"`
	// MaxConns bounds those connections. The default is 4. Each is busy for one statement at a time,
	// however many sessions are locked or waited for.
	MaxConns int32
	// Schema holds the tables, and is created if need be. The default is to follow search_path.
	Schema string

	// EncryptionKeys turns on AES-256-GCM. Each is 32 random bytes in base64 or hex, as from
	// "openssl rand -base64 32". The first encrypts and any of them decrypts: see [Store.Reseal].
	EncryptionKeys []ehrkit.Secret
	// AllowPlaintext reads entries that were saved before encryption was turned on. Unset it after
	// [Store.Reseal], since it lets anyone who can write to the table plant a session.
	AllowPlaintext bool
}

// Format leaves out the connection's settings and the keys.
func (c Config) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "{MaxConns:%d Schema:%s EncryptionKeys:%v AllowPlaintext:%t}", c.MaxConns, c.Schema, c.EncryptionKeys, c.AllowPlaintext)
}

// LogValue implements [slog.LogValuer].
func (c Config) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }

// Store is a smart.Store in PostgreSQL. It is safe for concurrent use. Expired entries are removed
// as new ones are added.
type Store struct {
	pool   *pgxpool.Pool
	ring   *seal.Ring
	schema string
	tables *strings.Replacer
	timing timing

	// id and turns name this store's leases, and queue lets one goroutine at a time seek each.
	id    string
	turns atomic.Int64
	queue keylock.Locks

	// mu orders calls.Add before the Wait in Close.
	mu      sync.Mutex
	calls   sync.WaitGroup
	closing context.Context
	close   context.CancelFunc
}

const (
	opOpen = "open"
	// maxIdentifier is the length in bytes beyond which PostgreSQL silently cuts a name short.
	maxIdentifier = 63
)

// Open connects, and creates or upgrades the store's two tables. Any number of replicas may do so
// at once. If the tables are up to date it needs no right to change them, and if a newer ehrkit has
// upgraded them it fails. The caller closes the store.
func Open(ctx context.Context, cfg Config) (*Store, error) {
	switch {
	case cfg.Postgres == nil || cfg.Postgres.ConnConfig == nil || cfg.Postgres.ConnConfig.BuildFrontend == nil:
		return nil, httpx.Invalid(vendor, opOpen, "Postgres must come from pgxpool.ParseConfig or a pool's Config method")
	case cfg.MaxConns < 0:
		return nil, httpx.Invalid(vendor, opOpen, "MaxConns must not be negative")
	case len(cfg.Schema) > maxIdentifier || strings.ContainsRune(cfg.Schema, 0):
		return nil, httpx.Invalid(vendor, opOpen, "Schema must be at most %d bytes, with no NUL", maxIdentifier)
	}
	ring, err := seal.New(cfg.EncryptionKeys, cfg.AllowPlaintext)
	if err != nil {
		return nil, httpx.Invalid(vendor, opOpen, "%v", err)
	}
	pool, err := pgxpool.NewWithConfig(ctx, cfg.poolConfig())
	if err != nil {
		return nil, failure(ctx, opOpen, err)
	}
	s := &Store{pool: pool, ring: ring, schema: cfg.Schema, tables: tableNames(cfg.Schema), timing: defaultTiming, id: rand.Text()}
	s.closing, s.close = context.WithCancel(context.Background())
	if err := s.migrate(ctx); err != nil {
		s.Close()
		return nil, failure(ctx, opOpen, err)
	}
	return s, nil
}

func (c Config) poolConfig() *pgxpool.Config {
	pool := c.Postgres.Copy()
	pool.MaxConns, pool.MinConns, pool.MinIdleConns = cmp.Or(c.MaxConns, 4), 0, 0
	pool.HealthCheckPeriod = cmp.Or(max(pool.HealthCheckPeriod, 0), time.Minute)
	// A connection that has gone silent must not keep its place in so small a pool.
	pool.PingTimeout = cmp.Or(pool.PingTimeout, 2*time.Second)
	pool.ConnConfig.ConnectTimeout = cmp.Or(pool.ConnConfig.ConnectTimeout, defaultTiming.statement)
	// This mode prepares nothing, and so works whichever server connection a pooler picks.
	pool.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeExec
	if len(c.EncryptionKeys) == 0 {
		pool.ConnConfig.Tracer = nil
	}
	return pool
}

// Close turns new calls and those that wait for a lock away, lets those that hold one finish, and
// closes the connections. Call it after the Shutdown of each client that uses the store.
func (s *Store) Close() {
	if s == nil || s.pool == nil {
		return
	}
	s.mu.Lock()
	s.close()
	s.mu.Unlock()
	s.calls.Wait()
	s.pool.Close()
}

var errClosed = errors.New("the store is not open")

// call runs do with a context that Close also ends, and makes Close wait for it.
func (s *Store) call(ctx context.Context, op string, do func(context.Context) error) error {
	if !s.enter() {
		return failure(ctx, op, errClosed)
	}
	defer s.calls.Done()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(s.closing, func() { cancel(errClosed) })()
	return do(ctx)
}

func (s *Store) enter() bool {
	if s == nil || s.pool == nil {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closing.Err() != nil {
		return false
	}
	s.calls.Add(1)
	return true
}

// Format hides the keys and the connection's settings.
func (s *Store) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "pgstore.Store") }

// LogValue implements [slog.LogValuer].
func (s *Store) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(s)) }
