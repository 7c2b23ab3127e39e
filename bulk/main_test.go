package bulk_test

import (
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/internal/bulktest"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type (
	call   = bulktest.Call
	file   = bulktest.File
	object = bulktest.Object
)

var (
	group           = bulk.Group("g")
	transactionTime = time.Date(2025, 3, 1, 2, 0, 0, 250_000_000, time.UTC)
	patients        = bulktest.Lines("Patient", "p", 20)
)

// rig is a server, a client for it and a folder.
type rig struct {
	*bulktest.Server
	t      *testing.T
	cfg    bulk.Config
	dir    string
	cached *bulk.Client
}

// newRig listens on loopback, and its client waits for no noticeable time.
func newRig(t *testing.T, files ...file) *rig {
	t.Helper()
	r := &rig{Server: bulktest.Start(t, files...), t: t, dir: filepath.Join(t.TempDir(), "out")}
	r.cfg = bulk.Config{BaseURL: r.URL + "/fhir", Tokens: ehrkit.StaticToken("token"), HTTP: testkit.FastHTTP(), MaxPoll: time.Millisecond}
	return r
}

// newBubbleRig is for a synctest bubble, and its client has the default waits.
func newBubbleRig(t *testing.T, files ...file) *rig {
	t.Helper()
	r := &rig{Server: bulktest.New(testkit.MemoryURL, files...), t: t, dir: filepath.Join(t.TempDir(), "out")}
	r.cfg = bulk.Config{BaseURL: r.URL + "/fhir", Tokens: ehrkit.StaticToken("token"), HTTP: ehrkit.HTTP{Transport: testkit.MemoryServer(t, r.Server)}}
	return r
}

func (r *rig) client() *bulk.Client {
	r.t.Helper()
	if r.cached == nil {
		var err error
		r.cached, err = bulk.New(r.cfg)
		require.NoError(r.t, err)
	}
	return r.cached
}

// export has a new client each time, so that nothing but the folder carries over.
func (r *rig) export(opts bulk.Options) (*bulk.Result, error) {
	r.cached, opts.Dir = nil, r.dir
	return r.client().Export(r.t.Context(), group, opts)
}

// mustExport also checks that the folder holds exactly the server's output.
func (r *rig) mustExport(opts bulk.Options) *bulk.Result {
	r.t.Helper()
	result, err := r.export(opts)
	require.NoError(r.t, err)
	bulktest.RequireSaved(r.t, r.dir, r.Files()...)
	return result
}

func (r *rig) manifest() *bulk.Manifest {
	r.t.Helper()
	job, err := r.client().KickOff(r.t.Context(), group, bulk.Params{})
	require.NoError(r.t, err)
	manifest, err := r.client().Wait(r.t.Context(), job, nil)
	require.NoError(r.t, err)
	return manifest
}

func (r *rig) count(step bulktest.Step) int { return len(r.Calls(step)) }

// downloads returns the requests for one file.
func (r *rig) downloads(index int) []*call {
	var calls []*call
	for _, c := range r.Calls(bulktest.Download) {
		if c.File == index {
			calls = append(calls, c)
		}
	}
	return calls
}

// editManifest changes each manifest before it is sent, and gives downloads to rest, if it is not nil.
func (r *rig) editManifest(edit func(c *call, manifest object), rest func(*call)) {
	r.Handle(func(c *call) {
		switch {
		case c.Step == bulktest.Status:
			manifest := r.Manifest()
			edit(c, manifest)
			c.JSON(200, manifest)
		case rest != nil && c.Step == bulktest.Download:
			rest(c)
		default:
			c.Serve()
		}
	})
}

// failFile makes one file answer with status, and the rest succeed.
func (r *rig) failFile(index, status int) {
	r.On(bulktest.Download, func(c *call) {
		if c.File == index {
			c.WriteHeader(status)
			return
		}
		c.Serve()
	})
}

func (r *rig) path(name string) string { return filepath.Join(r.dir, filepath.FromSlash(name)) }

func (r *rig) read(name string) string {
	r.t.Helper()
	content, err := os.ReadFile(r.path(name))
	require.NoError(r.t, err)
	return string(content)
}

func (r *rig) write(name, content string) {
	r.t.Helper()
	require.NoError(r.t, os.MkdirAll(filepath.Dir(r.path(name)), 0o700))
	require.NoError(r.t, os.WriteFile(r.path(name), []byte(content), 0o600))
}

func output(manifest object) []object { return manifest["output"].([]object) }

func running(c *call) { c.WriteHeader(http.StatusAccepted) }

func replying(status int) func(*call) { return func(c *call) { c.WriteHeader(status) } }

func namesOf(result *bulk.Result) []string {
	var names []string
	for _, f := range result.Files {
		names = append(names, f.Name)
	}
	return names
}

func errorOf(t *testing.T, err error) *ehrkit.Error {
	t.Helper()
	var e *ehrkit.Error
	require.ErrorAs(t, err, &e)
	return e
}

func debugLogger(w io.Writer) *slog.Logger {
	return slog.New(slog.NewJSONHandler(w, &slog.HandlerOptions{Level: slog.LevelDebug}))
}
