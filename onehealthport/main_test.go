package onehealthport_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	tokenPath  = "/ohp/oauth/jwt/token"
	submitPath = "/webservice/ClinicalDocuments"
	success    = "<RegistryResponse><RegistryResult><Message>Success</Message></RegistryResult></RegistryResponse>"
)

// ccd returns a small clinical document about one patient.
func ccd(patientID string) []byte {
	return fmt.Appendf(nil, `<ClinicalDocument xmlns="urn:hl7-org:v3">
<recordTarget><patientRole><id root="2.999.1" extension="%s"/></patientRole></recordTarget>
</ClinicalDocument>`, patientID)
}

var visit = onehealthport.Document{RefID: "visit-42.xml", XML: ccd("P42")}

type adjust = func(*onehealthport.Config)

func newClient(t testing.TB, cfg onehealthport.Config, changes ...adjust) *onehealthport.Client {
	t.Helper()
	cfg.HTTP = testkit.FastHTTP()
	for _, change := range changes {
		change(&cfg)
	}
	client, err := onehealthport.New(cfg)
	require.NoError(t, err)
	return client
}

// rig is a sandbox, with a folder for documents and a journal outside it.
type rig struct {
	*sandbox.OneHealthPort
	t            testing.TB
	sandbox      *sandbox.Sandbox
	dir, journal string
}

func newRig(t testing.TB, cfg ...sandbox.Config) *rig {
	t.Helper()
	sb := sandbox.New(t, cfg...)
	return &rig{OneHealthPort: sb.OneHealthPort, t: t, sandbox: sb, dir: t.TempDir(), journal: filepath.Join(t.TempDir(), "journal")}
}

func (r *rig) client(changes ...adjust) *onehealthport.Client {
	r.t.Helper()
	return newClient(r.t, onehealthport.Config{BaseURL: r.BaseURL, JWT: ehrkit.Secret(r.JWT), FacilityID: r.FacilityID, Now: r.sandbox.Now}, changes...)
}

// run is one run of a batch, as a new process would make it.
func (r *rig) run(items []onehealthport.Item, opts onehealthport.BatchOptions, changes ...adjust) (onehealthport.Report, error) {
	r.t.Helper()
	r.ClearRequests()
	opts.Journal = r.journal
	return r.client(changes...).SubmitBatch(r.t.Context(), items, opts)
}

// sent returns the ref id of each submission, in order.
func (r *rig) sent() (refIDs []string) {
	for _, request := range r.Requests() {
		if request.Path == submitPath {
			refIDs = append(refIDs, request.Header.Get("x-ref-id"))
		}
	}
	return refIDs
}

func (r *rig) exchanges() int { return len(r.Requests()) - len(r.sent()) }

func writeFile(t testing.TB, dir, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(dir, filepath.FromSlash(name))
	require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return path
}

func item(refID string, xml []byte) onehealthport.Item {
	return onehealthport.Item{RefID: refID, Name: refID + ".xml", Open: func() (io.ReadCloser, error) {
		return io.NopCloser(bytes.NewReader(xml)), nil
	}}
}

// numbered returns n good items with the ref ids d0, d1 and so on.
func numbered(n int) []onehealthport.Item {
	items := make([]onehealthport.Item, n)
	for i := range items {
		id := fmt.Sprint("d", i)
		items[i] = item(id, ccd(id))
	}
	return items
}

func outcomes(report onehealthport.Report) (list []onehealthport.Outcome) {
	for _, result := range report.Results {
		list = append(list, result.Outcome)
	}
	return list
}

// gateway issues a token to anyone and leaves the rest to submit.
func gateway(submit http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != tokenPath {
			submit(w, r)
			return
		}
		w.WriteHeader(http.StatusCreated)
		_, _ = io.WriteString(w, `{"access_token":"t0ken","token_type":"Bearer","expires_in":"3600"}`)
	}
}

// clientOf returns a client of a server that is not the sandbox.
func clientOf(t testing.TB, handler http.Handler, changes ...adjust) *onehealthport.Client {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return newClient(t, onehealthport.Config{BaseURL: server.URL, JWT: "a.b.c", FacilityID: "clinic1"}, changes...)
}
