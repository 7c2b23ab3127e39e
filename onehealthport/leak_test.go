package onehealthport_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

const marker = "MARKER"

// witness collects all that a careless program might print.
type witness struct{ bytes.Buffer }

func (w *witness) logTo(cfg *onehealthport.Config) {
	cfg.HTTP.Logger = slog.New(slog.NewTextHandler(w, &slog.HandlerOptions{Level: slog.LevelDebug}))
}

func (w *witness) see(values ...any) {
	for _, v := range values {
		fmt.Fprintf(w, "%v %+[1]v %#[1]v %[1]s\n", v)
		slog.New(slog.NewTextHandler(w, nil)).Info("", "v", v)
		slog.New(slog.NewJSONHandler(w, nil)).Info("", "v", v)
		switch err := v.(type) {
		case interface{ Unwrap() []error }:
			for _, inner := range err.Unwrap() {
				w.see(inner)
			}
		case interface{ Unwrap() error }:
			w.see(err.Unwrap())
		}
	}
}

func TestNoSecretAndNoPatientDataIsPrintedOrLogged(t *testing.T) {
	t.Parallel()
	faults := []sandbox.Fault{
		{Path: tokenPath, Status: 201, Body: `{"access_token":"` + marker + `"}`},
		{Path: tokenPath, Status: 400, Body: `{"error":"` + marker + `","error_description":"` + marker + `"}`},
		{Path: submitPath, Status: 200, Body: strings.Replace(success, "Success", marker, 1)},
		{Path: submitPath, Status: 302, Header: http.Header{"Location": {"/login?name=" + marker}}},
		{Path: submitPath, Cut: sandbox.CutMidBody},
		{Path: "/no-such-path", Status: 500},
	}
	for _, status := range []int{200, 400, 401, 403, 500, 503, 514, 515} {
		faults = append(faults, sandbox.Fault{Path: submitPath, Status: status, Body: marker}, sandbox.Fault{Path: tokenPath, Status: status, Body: marker})
	}
	for _, fault := range faults {
		var w witness
		r := newRig(t)
		r.Inject(fault)
		client := r.client(w.logTo, func(cfg *onehealthport.Config) { w.see(*cfg) })
		doc := onehealthport.Document{RefID: marker, XML: ccd(marker)}
		receipt, err := client.Submit(t.Context(), doc)
		w.see(client, *client, doc, receipt, err)

		writeFile(t, r.dir, marker+".xml", doc.XML)
		writeFile(t, r.dir, marker+"/broken.xml", []byte("<"+marker+"></"+marker+"x>"))
		writeFile(t, r.dir, marker+".txt", nil)
		listing := find(t, r.dir)
		report, err := client.SubmitBatch(t.Context(), listing.Items, options{Journal: r.journal, Concurrency: 1})
		w.see(listing, listing.Items, report, report.Results, report.Results[0], report.Results[0].Err, report.Results[1].Err, err)
		_, err = onehealthport.FindFiles(filepath.Join(r.dir, marker+".missing"))
		w.see(err)
		_, err = client.SubmitBatch(t.Context(), nil, options{Journal: filepath.Join(r.dir, marker+".txt", "journal")})
		w.see(err)

		printed := w.String() + string(readFile(t, r.journal))
		require.Contains(t, printed, "ehrkit: request")
		secrets := []string{marker, r.JWT}
		for _, request := range r.Requests() {
			if token, ok := strings.CutPrefix(request.Header.Get("Authorization"), "Bearer "); ok {
				secrets = append(secrets, token)
			}
		}
		for _, secret := range secrets {
			assert.NotContains(t, printed, secret)
		}
	}
}

func TestAnOpenersErrorTextIsWithheld(t *testing.T) {
	t.Parallel()
	report, _ := newRig(t).run([]onehealthport.Item{{RefID: "a", Open: func() (io.ReadCloser, error) {
		return nil, errors.New("no row for " + marker)
	}}}, options{})
	require.Error(t, report.Results[0].Err)
	assert.NotContains(t, fmt.Sprintf("%v %+[1]v %#[1]v %v", report.Results[0].Err, report.Results[0]), marker)
}

type transportFunc func(*http.Request) (*http.Response, error)

func (f transportFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestAFailedRequestToASignedURLShowsNoQuery(t *testing.T) {
	t.Parallel()
	var w witness
	inner := &http.Transport{}
	defer inner.CloseIdleConnections()
	failed := 0
	client := clientOf(t, gateway(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "/upload?name="+marker+"&signature="+marker, http.StatusTemporaryRedirect)
	}), w.logTo, func(cfg *onehealthport.Config) {
		// A transport built on an http.Client puts the URL into its errors like this.
		cfg.HTTP.Transport = transportFunc(func(r *http.Request) (*http.Response, error) {
			if r.URL.RawQuery == "" {
				return inner.RoundTrip(r)
			}
			failed++
			return nil, &url.Error{Op: "Post", URL: r.URL.String(), Err: io.ErrUnexpectedEOF}
		})
	})
	_, err := client.Submit(t.Context(), visit)
	require.ErrorIs(t, err, ehrkit.ErrUnavailable)
	require.Positive(t, failed)
	w.see(err)
	assert.NotContains(t, w.String(), marker)
}
