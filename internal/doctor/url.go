package doctor

import (
	"bytes"
	"cmp"
	"context"
	"net/http"
	"path"
	"strings"

	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/smart"
)

// statement is the little of a CapabilityStatement that the checks need. It is fetched here and
// not by package fhir, which would get a token first and shows neither headers nor certificates.
type statement struct {
	ResourceType jsonx.String `json:"resourceType"`
	FHIRVersion  jsonx.String `json:"fhirVersion"`
	Rest         jsonx.List[struct {
		Resource jsonx.List[struct {
			Type jsonx.String `json:"type"`
		}] `json:"resource"`
	}] `json:"rest"`
}

func (e *exam) readStatement(ctx context.Context, base string) (v visit, s statement, ok bool) {
	v = e.visit(ctx, base+"/metadata", "application/fhir+json, application/json;q=0.8", e.http.Limits().Page)
	if v.err == nil {
		_ = v.reply.JSON(&s) // resourceType alone decides, whatever else is misshapen
	}
	return v, s, s.ResourceType == "CapabilityStatement" || s.ResourceType == "Conformance"
}

func (e *exam) url(ctx context.Context) Result {
	v, s, isFHIR := e.readStatement(ctx, e.base.String())
	e.front = v
	if e.handshakeFailed() {
		return passed("%s accepts connections; the path cannot be tried until TLS works", e.base.Host)
	}
	if !e.reachable() {
		return trouble(v.err, e.base.Host, "--fhir-url")
	}
	e.metadata, e.discoveryErr = smart.Discover(ctx, cmp.Or(e.FHIRURL, e.base.String()), e.http.Options())

	switch status := v.status(); {
	case isFHIR:
		return e.describeServer(s)
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		// Below a base, a server asks for a token before it looks at the path.
		if r, ok := e.pastTheBase(ctx); ok {
			return r
		}
		return warned("/metadata answered "+httpStatus(v.err), "this server wants a token even there, or a gateway turns this machine away",
			"nothing, if the read below works; otherwise check the path, and ask whether this machine's address must be admitted")
	case status == http.StatusBadRequest && e.base.Scheme == "http" && bytes.Contains(v.reply.Body, []byte("HTTPS")):
		return failed(e.base.Host+" refused plain HTTP", "that port speaks TLS", "start --fhir-url with https://")
	case v.err == nil, status == http.StatusNotFound, status == http.StatusBadRequest, status == http.StatusMethodNotAllowed:
		return e.notABase(ctx)
	}
	return trouble(v.err, "/metadata", "--fhir-url")
}

// reachable reports that the FHIR server's host answers, so that more requests are worth making.
func (e *exam) reachable() bool { return e.front.status() != 0 }

// redirected reports that the CapabilityStatement came from another origin.
func (e *exam) redirected() bool {
	return e.front.err == nil && !httpx.SameOrigin(e.front.reply.URL, e.base)
}

func (e *exam) describeServer(s statement) Result {
	for _, rest := range s.Rest {
		for _, resource := range rest.Resource {
			e.types = append(e.types, string(resource.Type))
		}
	}
	version := clip(string(s.FHIRVersion), 20)
	summary := e.base.String() + " is a " + strings.TrimSpace("FHIR "+version) + " server"
	if e.redirected() {
		moved := strings.TrimSuffix(shownURL(e.front.reply.URL.String()), "/metadata")
		return warned(summary+", by a redirect", "it redirects to "+moved+", and a token is not sent on to another origin",
			"if you trust that address, give it as --fhir-url")
	}
	if version != "" && !strings.HasPrefix(version, "4.") {
		return warned(summary, "ehrkit is written for FHIR R4, and a server has a base for each version", "ask the operator for the R4 base")
	}
	return passed("%s", summary)
}

func (e *exam) notABase(ctx context.Context) Result {
	if r, ok := e.pastTheBase(ctx); ok {
		return r
	}
	summary := "/metadata answered " + httpStatus(e.front.err)
	if e.front.err == nil {
		summary = "/metadata gave " + kindOfBody(e.front.reply.Body) + ", not a CapabilityStatement in JSON"
	}
	if e.discoveryErr == nil {
		return warned(summary, "SMART settings are published here, so only the CapabilityStatement is at fault", statementCure)
	}
	return failed(summary, "--fhir-url is not a FHIR base: its path is wrong, or lacks the practice or tenant",
		"give the URL to which /metadata and /Patient are added, as the server's operator states it")
}

// pastTheBase looks two levels up, since what people paste is often the URL of a resource or of a
// discovery document.
func (e *exam) pastTheBase(ctx context.Context) (Result, bool) {
	parent := *e.base
	for level := 0; level < 2 && parent.Path != "" && e.discoveryErr != nil; level++ {
		parent.Path, parent.RawPath = strings.TrimSuffix(path.Dir(parent.Path), "/"), ""
		if _, _, ok := e.readStatement(ctx, parent.String()); ok {
			return failed("there is no FHIR base at this URL, but there is one above it", "--fhir-url goes on past the base",
				"use --fhir-url "+parent.String()), true
		}
	}
	return Result{}, false
}

const statementCure = "tell the server's operator; searches and exports can do without it"

// reviseURL withdraws the blame from a URL at which a read has worked after all.
func (e *exam) reviseURL() {
	if first := &e.report[0]; first.Status == Fail && e.readWorked {
		first.Status, first.Cause = Warn, "the read worked, so the URL is right and only the CapabilityStatement is at fault"
		first.Cure = statementCure
	}
}

// kindOfBody describes a reply without quoting it.
func kindOfBody(body []byte) string {
	start := bytes.ToLower(jsonx.Trim(body[:min(len(body), 512)]))
	switch {
	case len(start) == 0:
		return "an empty reply"
	case bytes.Contains(start, []byte("<html")) || bytes.HasPrefix(start, []byte("<!doctype html")):
		return "a web page"
	case start[0] == '<':
		return "XML"
	case start[0] == '{' || start[0] == '[':
		return "other or damaged JSON"
	}
	return "text"
}
