package sandbox_test

import (
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

type wireReply struct {
	status int
	header http.Header
	body   string
}

// wireClient follows no redirect, and reuses no connection, on which net/http would hide a cut by
// sending again.
var wireClient = &http.Client{
	Transport:     &http.Transport{DisableKeepAlives: true},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// wireDo returns as much of the reply as came. header is names and values in turn.
func wireDo(t testing.TB, method, url, body string, header ...string) (wireReply, error) {
	req, err := http.NewRequestWithContext(t.Context(), method, url, strings.NewReader(body))
	if err != nil {
		return wireReply{}, err
	}
	for i := 0; i < len(header); i += 2 {
		req.Header.Add(header[i], header[i+1])
	}
	resp, err := wireClient.Do(req)
	if err != nil {
		return wireReply{}, err
	}
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	return wireReply{resp.StatusCode, resp.Header, string(data)}, err
}

func wirePost(t testing.TB, url, contentType, body string) wireReply {
	t.Helper()
	reply, err := wireDo(t, http.MethodPost, url, body, "Content-Type", contentType)
	require.NoError(t, err)
	return reply
}

func wireGet(t testing.TB, url string, header ...string) wireReply {
	t.Helper()
	reply, err := wireDo(t, http.MethodGet, url, "", header...)
	require.NoError(t, err)
	return reply
}

func (r wireReply) object(t testing.TB) (members map[string]any) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(r.body), &members), r.body)
	return members
}

const wireForm = "application/x-www-form-urlencoded"

// stoppedClock lets a test stand exactly on the edge of a time limit.
func stoppedClock() time.Time { return time.Date(2026, time.March, 2, 9, 0, 0, 0, time.UTC) }
