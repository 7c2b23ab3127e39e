package sandbox_test

import (
	"bufio"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

func TestSandboxesShareNoState(t *testing.T) {
	t.Parallel()
	a, b := sandbox.New(t), sandbox.New(t)
	assert.Equal(t, http.StatusUnauthorized, ohpExchange(t, b.OneHealthPort, a.OneHealthPort.JWT).status)
	assert.Empty(t, a.OneHealthPort.Requests())
	a.Advance(48 * time.Hour)
	assert.WithinDuration(t, time.Now(), b.Now(), time.Hour)
}

func TestListenAddresses(t *testing.T) {
	t.Parallel()
	for _, addr := range []string{"", ":0", "localhost:0", "127.0.0.1:0"} {
		assert.Regexp(t, `^http://127\.0\.0\.1:[1-9]\d*$`, sandbox.New(t, sandbox.Config{Listen: addr}).URL)
	}
	for addr, want := range map[string]string{
		"8080": "host:port", "127.0.0.1": "host:port", ":http": "host:port", ":65536": "host:port",
		"http://127.0.0.1:0": "host:port", "not a host:0": "loopback",
	} {
		_, err := sandbox.Start(sandbox.Config{Listen: addr})
		assert.ErrorContains(t, err, want, addr)
	}
}

type recordingTB struct {
	failures []string
	cleanup  func()
}

func (*recordingTB) Helper()            {}
func (r *recordingTB) Cleanup(f func()) { r.cleanup = f }
func (r *recordingTB) Errorf(format string, args ...any) {
	r.failures = append(r.failures, fmt.Sprintf(format, args...))
}
func (r *recordingTB) Fatalf(format string, args ...any) { r.Errorf(format, args...) }

func TestNewFailsTheTestThatMisusesIt(t *testing.T) {
	t.Parallel()
	var tb recordingTB
	sandbox.New(&tb, sandbox.Config{}, sandbox.Config{})
	sandbox.New(&tb, sandbox.Config{Listen: "8080"})
	sandbox.New(&tb).ASAM.Inject(sandbox.Fault{})
	require.Len(t, tb.failures, 2)
	tb.cleanup()
	require.Len(t, tb.failures, 3)
	for i, want := range []string{"at most one Config", "host:port", "invalid Fault"} {
		assert.Contains(t, tb.failures[i], want)
	}
}

func TestASandboxThatNeverStartedDoesNotPanic(t *testing.T) {
	for _, sb := range []*sandbox.Sandbox{nil, {}} {
		require.NoError(t, sb.Close())
		_, err := sb.Env()
		require.ErrorContains(t, err, "Start")
	}
}

func TestAdvanceMovesTheClockAndTheDateHeader(t *testing.T) {
	t.Parallel()
	sb := sandbox.New(t, sandbox.Config{Now: stoppedClock})
	sb.Advance(25 * time.Hour)
	sb.Advance(-time.Hour)
	assert.Equal(t, stoppedClock().AddDate(0, 0, 1), sb.Now())
	assert.Equal(t, "Tue, 03 Mar 2026 09:00:00 GMT", wireGet(t, sb.ASAM.URL).header.Get("Date"))
	sb.ASAM.Inject(sandbox.Fault{Status: 503})
	assert.Equal(t, "Tue, 03 Mar 2026 09:00:00 GMT", wireGet(t, sb.ASAM.URL).header.Get("Date"))
}

func TestEachSimulatorRecordsItsOwnRequests(t *testing.T) {
	t.Parallel()
	sb := sandbox.New(t, sandbox.Config{Now: stoppedClock})
	wirePost(t, sb.URL+"/ohp/a%20b?x=1&x=%2B", "text/plain", "body\x00")
	wireGet(t, sb.URL+"/favicon.ico")
	assert.Empty(t, sb.IHeal.Requests())

	for range 2 {
		requests := sb.OneHealthPort.Requests()
		require.Len(t, requests, 1)
		got := requests[0]
		assert.Equal(t, "text/plain", got.Header.Get("Content-Type"))
		require.Equal(t, sandbox.Request{
			Time: stoppedClock(), Method: "POST", Path: "/ohp/a b", Query: url.Values{"x": {"1", "+"}},
			Header: got.Header, Body: []byte("body\x00"), Status: 404,
		}, got)
		// The second round shows that these were copies.
		got.Body[0], got.Query["x"][0], got.Header["Content-Type"][0] = 0, "", ""
	}
	sb.OneHealthPort.ClearRequests()
	assert.Empty(t, sb.OneHealthPort.Requests())
}

func TestKeepRequestsBoundsTheRecord(t *testing.T) {
	t.Parallel()
	for keep, want := range map[int]string{0: "0123", 2: "23", -1: ""} {
		sb := sandbox.New(t, sandbox.Config{KeepRequests: keep})
		for i := range 4 {
			wirePost(t, sb.ASAM.URL, wireForm, strconv.Itoa(i))
		}
		var got []byte
		for _, r := range sb.ASAM.Requests() {
			got = append(got, r.Body...)
		}
		assert.Equal(t, want, string(got))
	}
}

func TestABodyPastTheLimitIsRefusedBeforeItIsSent(t *testing.T) {
	t.Parallel()
	sb := sandbox.New(t)
	for size, want := range map[int]string{256 << 20: " 100 ", 256<<20 + 1: " 413 "} {
		conn, err := net.Dial("tcp", strings.TrimPrefix(sb.URL, "http://"))
		require.NoError(t, err)
		_, err = fmt.Fprintf(conn, "POST /webservice/ClinicalDocuments HTTP/1.1\r\nHost: sandbox\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", size)
		require.NoError(t, err)
		line, err := bufio.NewReader(conn).ReadString('\n')
		require.NoError(t, err)
		assert.Contains(t, line, want)
		require.NoError(t, conn.Close())
	}
}

func TestEnvNamesPrivateKeyFilesThatCloseRemoves(t *testing.T) {
	t.Parallel()
	sb := sandbox.New(t)
	env, err := sb.Env()
	require.NoError(t, err)
	assert.Subset(t, env, map[string]string{
		"IHEAL_BASE_URL": sb.URL, "IHEAL_PRIVATE_KEY": sb.IHeal.PrivateKey, "IHEAL_USERNAME": sb.IHeal.UserName, "IHEAL_PASSWORD": sb.IHeal.Password,
		"ASAM_URL": sb.URL + "/SingleSignOn/", "ASAM_EHR_ID": "12", "ASAM_ORGANIZATION_ID": "345", "ASAM_API_KEY": sb.ASAM.APIKey,
		"ONEHEALTHPORT_BASE_URL": sb.URL, "ONEHEALTHPORT_JWT": sb.OneHealthPort.JWT, "ONEHEALTHPORT_FACILITY_ID": sb.OneHealthPort.FacilityID,
	})
	again, err := sb.Env()
	require.NoError(t, err)
	assert.Equal(t, env, again)

	path := env["ASAM_KEY_FILE"]
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	block, _ := pem.Decode(data)
	key, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	require.NoError(t, err)
	assert.True(t, sb.ASAM.Key().Equal(key))
	if runtime.GOOS != "windows" {
		info, err := os.Stat(path)
		require.NoError(t, err)
		assert.Equal(t, os.FileMode(0o600), info.Mode().Perm())
	}

	require.NoError(t, sb.Close())
	assert.NoDirExists(t, filepath.Dir(path))
	_, err = sb.Env()
	assert.ErrorContains(t, err, "after Close")
}
