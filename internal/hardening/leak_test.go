package hardening

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/iheal"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/smart"
)

// settle lets the work end that is documented to outlive a call: a token renewal or a re-login.
func settle() {
	time.Sleep(10 * time.Minute)
	synctest.Wait() // to the race detector, a sleep does not put that work before what follows
}

// leaks returns every way in which the run gave a marker away.
func (r *rig) leaks(err error) []string {
	settle()
	if outcome, ok := fhir.OutcomeOf(err); ok {
		show(r, outcome)
	}
	if reply, ok := iheal.ReplyOf(err); ok {
		show(r, reply)
	}
	leaks := slices.Concat(r.problems, leaksIn(err), r.leaksOnDisk())
	for _, v := range r.shown {
		if session, ok := v.(*smart.Session); ok {
			leaks = append(leaks, leaksIn(session.Info())...)
			// The id is random, so it cannot be planted, but whoever has it has the login.
			if strings.Contains(fmt.Sprintf("%+v %+v", session, reflect.ValueOf(session).Elem()), session.ID()) {
				leaks = append(leaks, "%+v of smart.Session shows its id")
			}
		}
		leaks = append(leaks, leaksIn(withoutPublicParts(v))...)
	}
	if around := find(r.log.String(), anyMarker); around != "" {
		leaks = append(leaks, "the log shows "+around)
	}
	return leaks
}

// withoutPublicParts clears the server's own text where a result prints it on purpose. Each case
// here is listed in docs/security.md.
func withoutPublicParts(v any) any {
	switch v := v.(type) {
	case smart.Metadata, fhir.CapabilityStatement, []fhir.Endpoint, medent.Listing, iheal.Terms, []iheal.Facility:
		return nil
	case map[string]ehrkit.Secret: // by i-heal's field names
		return slices.Collect(maps.Values(v))
	case smart.RegisteredClient:
		v.ClientID = ""
		return v
	case bulk.Status:
		v.Progress = ""
		return v
	case bulk.Progress:
		v.Server = ""
		return v
	case onehealthport.Receipt:
		v.TrackingID = ""
		return v
	case iheal.Reply:
		v.RequestID = ""
		for _, list := range [][]iheal.FieldMessages{v.Errors, v.Warnings} {
			for i := range list {
				list[i].Field = ""
			}
		}
		return v
	}
	return v
}

// leaksOnDisk looks for files that others can read, and for credentials. An export holds patient
// data by design, and a server may have echoed anything into its error files.
func (r *rig) leaksOnDisk() (leaks []string) {
	if r.folder == "" {
		return nil
	}
	require.NoError(r.t, filepath.WalkDir(r.folder, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == r.folder {
			return err
		}
		name := strings.TrimPrefix(path, r.folder)
		if must(entry.Info()).Mode().Perm()&0o077 != 0 && runtime.GOOS != "windows" {
			leaks = append(leaks, "others may open "+name)
		}
		if find(name, anyMarker) != "" {
			leaks = append(leaks, "a file is named "+name)
		}
		isOurs := !strings.Contains(name, "export") || entry.Name() == "log.ndjson" || filepath.Base(filepath.Dir(name)) == ".ehrkit"
		if isOurs && !entry.IsDir() {
			if around := find(string(must(os.ReadFile(path))), secretMarker); around != "" {
				leaks = append(leaks, name+" holds "+around)
			}
		}
		return nil
	}))
	return leaks
}

func TestNoFailureOfAnyRequestLeaks(t *testing.T) {
	t.Parallel()
	faults := slices.Concat(refusals(), redirects(), brokenConnections(t), cancellations, excesses())
	eachPlan(t, func(t *testing.T, p plan) {
		reported := map[string]bool{}
		try := func(at step, f fault) {
			inRig(t, func(r *rig) {
				for _, leak := range r.leaks(r.run(p.operation, at, f)) {
					if how, _, _ := strings.Cut(leak, " shows "); !reported[how] {
						reported[how] = true
						t.Errorf("%s at %v: %s", f.name, at, leak)
					}
				}
				if at.line != "" {
					assert.NotZero(t, r.struck.Load(), "%s never struck %v", f.name, at)
					assert.Contains(t, r.log.String(), `"level":"DEBUG"`)
					assert.Contains(t, r.log.String(), `level=DEBUG`)
				}
			})
		}
		try(step{}, fault{name: "success"})
		for _, at := range p.steps {
			for _, f := range slices.Concat(faults, corruptions(p.replies[at])) {
				if sampled(48, p.name, at, f.name) {
					try(at, f)
				}
			}
		}
	})
}

// leaky is a client with the mistakes that the real ones must not make.
type leaky struct{ options ehrkit.HTTP }

func (c *leaky) Fetch(ctx context.Context, mistake string) error {
	req := must(http.NewRequestWithContext(ctx, http.MethodGet, fhirURL+"/Patient/"+private, nil))
	switch mistake {
	case "logs the URL":
		c.options.Logger.Debug("request", "url", req.URL)
	case "sends the token elsewhere":
		req.URL.Host = strings.TrimPrefix(stranger, "http://")
		req.SetBasicAuth(clientID, secret)
	}
	resp, err := c.options.Transport.RoundTrip(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	if body := must(io.ReadAll(resp.Body)); mistake == "wraps the reply" {
		return &ehrkit.Error{Message: "failed", Err: errors.New(string(body))}
	}
	return nil
}

func TestTheRigCatchesALeakyClient(t *testing.T) {
	for _, mistake := range []string{"", "logs the URL", "sends the token elsewhere", "wraps the reply"} {
		inRig(t, func(r *rig) {
			client := &leaky{r.options()}
			leaks := r.leaks(r.call(reflect.ValueOf(client.Fetch), []any{mistake}))
			assert.Equal(t, mistake != "", len(leaks) > 0, "%q: %v", mistake, leaks)
		})
	}
	inRig(t, func(r *rig) {
		require.NoError(t, os.WriteFile(filepath.Join(r.dir(), "state"), []byte(secret), 0o600))
		assert.Len(t, r.leaks(nil), 1)
	})
}
