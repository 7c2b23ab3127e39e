package hardening

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/testkit"
)

func (b bound) in(limits ehrkit.Limits) int {
	return int([]int64{unread: limits.Reply, byReply: limits.Reply, byPage: limits.Page, byLine: limits.Line, byAttachment: limits.Attachment}[b])
}

// padded returns the good body with spaces in it, over bytes past its limit.
func (x *exchange) padded(limits ehrkit.Limits, over int) string {
	body := x.good.body
	at := max(len(body)-1, 0) // before the last } or >
	return body[:at] + strings.Repeat(" ", x.good.bound.in(limits)+over-len(body)) + body[at:]
}

var compressors = sync.Pool{New: func() any { return must(gzip.NewWriterLevel(nil, gzip.BestSpeed)) }}

func gzipped(text string) string {
	var out bytes.Buffer
	w := compressors.Get().(*gzip.Writer)
	defer compressors.Put(w)
	w.Reset(&out)
	must(io.WriteString(w, text))
	return must(&out, w.Close()).String()
}

func sized(limits ehrkit.Limits, over int) fault {
	return fault{name: fmt.Sprintf("size limit%+d", over), serve: func(x *exchange) {
		body := x.padded(limits, over)
		x.Header().Set("Content-Length", fmt.Sprint(len(body)))
		x.send(0, body)
	}}
}

func compressed(over int) fault {
	return fault{name: fmt.Sprintf("gzip of size limit%+d", over), serve: func(x *exchange) {
		x.Header().Set("Content-Encoding", "gzip")
		x.send(0, gzipped(x.padded(small, over)))
	}}
}

func nested(depth int) fault {
	return fault{name: fmt.Sprint("depth ", depth), serve: func(x *exchange) {
		body := x.good.body
		if end := strings.LastIndex(body, "</"); strings.HasPrefix(body, "<") {
			body = body[:end] + strings.Repeat("<"+private+">", depth-1) + strings.Repeat("</"+private+">", depth-1) + body[end:]
		} else if strings.HasPrefix(body, "{") {
			body = body[:len(body)-1] + `,"` + private + `":` + strings.Repeat("[", depth-1) + strings.Repeat("]", depth-1) + "}"
		}
		x.send(0, body)
	}}
}

// flooding starts the good body and then sends spaces until the client hangs up. It gives up after
// 64 blocks, which is far past every limit and every buffer.
func flooding(name string, status int, encoding string, encode func(string) string, blockSize int) fault {
	block := sync.OnceValue(func() string { return encode(strings.Repeat(" ", blockSize)) })
	return fault{name: name, serve: func(x *exchange) {
		if encoding != "" {
			x.Header().Set("Content-Encoding", encoding)
		}
		x.begin(status)
		_, err := io.WriteString(x, encode(x.good.body[:max(len(x.good.body)-1, 0)]))
		for i := 0; i < 64 && err == nil; i++ {
			_, err = io.WriteString(x, block())
		}
		if err == nil {
			x.rig.swallowed.Store(true)
		}
		panic(http.ErrAbortHandler)
	}}
}

var (
	endlessBody  = flooding("endless body", 0, "", strings.Clone, 16<<10)
	endlessError = flooding("endless error", http.StatusForbidden, "", strings.Clone, 16<<10)
	gzipBomb     = flooding("gzip bomb", 0, "gzip", gzipped, 4<<20)
)

func excesses() []fault {
	return []fault{sized(small, 1), compressed(1), nested(small.Depth + 1), endlessBody, endlessError}
}

// isBestEffort reports a request whose failure does not fail the operation.
func isBestEffort(p plan, at step) bool {
	return strings.HasSuffix(p.name, ".Export") && strings.HasPrefix(at.line, "DELETE") || p.replies[at].status == http.StatusNotFound
}

// isStreamed reports a document that is never held in memory, and so has no size limit.
func isStreamed(p plan, at step) bool {
	return p.replies[at].bound == byAttachment && (strings.Contains(p.name, "OpenAttachment") || strings.HasSuffix(p.name, ".Export"))
}

// isParsed reports a reply that is read as JSON or XML, and so has a limit on nesting.
func isParsed(p plan, at step) bool {
	good := p.replies[at]
	ignored := good.status == http.StatusAccepted || strings.HasSuffix(at.line, "/revoke")
	return good.bound != byAttachment && good.bound != unread && !ignored
}

// expect runs p with f at one step, and wants an error of this kind, or none.
func expect(t *testing.T, p plan, at step, limits ehrkit.Limits, f fault, want error) {
	t.Run(f.name+" at "+at.String(), func(t *testing.T) {
		inRig(t, func(r *rig) {
			r.limits = limits
			assert.ErrorIs(t, r.run(p.operation, at, f), want)
			settle()
			assert.NotZero(t, r.struck.Load(), "the fault never struck")
			assert.False(t, r.swallowed.Load(), "the client read far past the limit")
			assert.Zero(t, r.openBodies.Load(), "bodies are left open")
		})
	})
}

func TestEveryReplyIsBoundedAtTheEdgeOfItsLimits(t *testing.T) {
	t.Parallel()
	eachPlan(t, func(t *testing.T, p plan) {
		for _, at := range p.steps {
			edge := func(within fault, past ...fault) {
				if isBestEffort(p, at) || !sampled(8, p.name, at, within.name) {
					return
				}
				expect(t, p, at, small, within, nil)
				for _, f := range past {
					expect(t, p, at, small, f, ehrkit.ErrLimitExceeded)
				}
			}
			if p.replies[at].bound != unread && !isStreamed(p, at) {
				edge(sized(small, 0), sized(small, 1), endlessBody)
				edge(compressed(0), compressed(1), gzipBomb)
			}
			if isParsed(p, at) {
				edge(nested(small.Depth), nested(small.Depth+1))
			}
			if !isStreamed(p, at) || !strings.HasSuffix(p.name, ".Export") { // An export only counts a refused attachment.
				edge(redirecting(small.Redirects), redirecting(small.Redirects+1), endlessError)
			}
		}
	})
}

func TestEverySearchAndManifestIsBoundedInPages(t *testing.T) {
	t.Parallel()
	eachPlan(t, func(t *testing.T, p plan) {
		second := slices.IndexFunc(p.steps, func(s step) bool { return strings.Contains(s.line, "?page=") })
		if second < 0 || p.name == "fhir.Client.Resume" { // which is given the second page
			return
		}
		for pages, want := range map[int]error{2: nil, 1: ehrkit.ErrLimitExceeded} {
			inRig(t, func(r *rig) {
				r.limits.Pages = pages
				assert.ErrorIs(t, r.run(p.operation, step{}, fault{}), want, "with Limits.Pages = %d", pages)
			})
		}
	})
}

func TestEverySilentServerIsGivenUpOn(t *testing.T) {
	t.Parallel()
	eachPlan(t, func(t *testing.T, p plan) {
		for _, at := range p.steps {
			for _, f := range []fault{stalledBody, noHeaders} {
				if isBestEffort(p, at) || p.replies[at].body == "" && f.name == stalledBody.name || !sampled(6, p.name, at, f.name) {
					continue
				}
				inRig(t, func(r *rig) {
					began := time.Now()
					err := r.run(p.operation, at, f)
					fellBack := err == nil && strings.HasSuffix(at.line, "/smart-configuration") // on the CapabilityStatement
					assert.True(t, fellBack || errors.Is(err, ehrkit.ErrUnavailable) || errors.Is(err, ehrkit.ErrOutcomeUnknown), "%s at %v: %v", f.name, at, err)
					assert.WithinRange(t, time.Now(), began.Add(30*time.Second), began.Add(10*time.Minute), "%s at %v", f.name, at)
					settle()
					assert.Zero(t, r.openBodies.Load(), "bodies are left open")
				})
			}
		}
	})
}

// With no limit set, each package has the documented ones. A plain run leaves out those of 128 MiB.
func TestTheDefaultLimitsAtTheirEdges(t *testing.T) {
	documented := ehrkit.Limits{Reply: 1 << 20, Page: 128 << 20, Line: 128 << 20, Attachment: 128 << 20, Depth: 1000, Redirects: 10}
	chosen := []string{
		"iheal.Client.Terms", "onehealthport.Client.Submit", "smart.Backend.Token", "fhir.Client.Read", "fhir.Client.ReadAttachment",
		"bulk.Client.Status", "bulk.Client.Download", "medent.Client.Practices", "geniusdoc.Client.Patient as a backend service",
	}
	eachPlan(t, func(t *testing.T, p plan) {
		if !slices.Contains(chosen, p.name) {
			return
		}
		for _, at := range p.steps {
			for over, want := range []error{nil, ehrkit.ErrLimitExceeded} {
				if p.replies[at].bound == byReply || testkit.Long() {
					expect(t, p, at, ehrkit.Limits{}, sized(documented, over), want)
				}
				if isParsed(p, at) {
					expect(t, p, at, ehrkit.Limits{}, nested(documented.Depth+over), want)
				}
				expect(t, p, at, ehrkit.Limits{}, redirecting(documented.Redirects+over), want)
			}
		}
	})
}
