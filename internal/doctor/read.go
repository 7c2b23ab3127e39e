package doctor

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/smart"
)

const (
	// absentID is read where nothing can be searched: "not found" shows that the token got through.
	absentID = "ehrkit-doctor-no-such-id"
	// A token whose scopes are unknown is tried on about as many types as US Core has.
	mostKnownTypes, mostGuessedTypes = 4, 30
)

func (e *exam) read(ctx context.Context) Result {
	switch {
	case !e.reachable():
		return skipped("needs a reply from the server")
	case e.Backend != nil && len(e.grant.Requested) == 0:
		return skipped("needs a token")
	}
	allowed, most := e.grant.Scopes, mostKnownTypes
	// A grant that only repeats the request is also what a server that says nothing gives.
	if !namesResources(allowed) || slices.Equal(allowed, e.grant.Requested) {
		most = mostGuessedTypes
	}
	if !namesResources(allowed) {
		allowed = smart.Scopes{"system/*.rs"}
	}
	searchable, readable := e.typesFor(allowed, "s"), e.typesFor(allowed, "r")
	if len(searchable)+len(readable) == 0 {
		return skipped("no granted scope allows a read")
	}

	var first Result
	wantsCriteria := len(searchable) == 0
	for _, resourceType := range searchable[:min(len(searchable), most)] {
		filters, _ := allowed.Grants(resourceType, "s")
		r, err := e.search(ctx, resourceType, filters)
		if err == nil {
			e.readWorked = true
			return r
		}
		if r = e.refusedRead(err, "a search for "+resourceType); !e.worthAnotherType(err) {
			return r
		}
		if first.Status == "" {
			first = r
		}
		if errors.Is(err, ehrkit.ErrInvalidInput) && slices.Contains(readable, resourceType) {
			wantsCriteria, readable = true, []string{resourceType}
			break
		}
	}
	if wantsCriteria && e.report.of(checkURL).Status != Fail {
		return e.readAbsent(ctx, readable[0])
	}
	if first.Status == "" {
		return skipped("needs a FHIR base")
	}
	return first
}

// typesFor lists the types on which scopes give a permission, the likeliest to be served first.
func (e *exam) typesFor(scopes smart.Scopes, permission string) []string {
	candidates := []string{"Patient", "Group", "Observation"}
	for _, scope := range scopes {
		if r, ok := scope.Resource(); ok {
			candidates = append(candidates, r.Type)
		}
	}
	var served, others []string
	for _, name := range append(candidates, e.types[:min(len(e.types), 200)]...) {
		// Parsing a scope vets a name that came from the server.
		r, _ := smart.Scope("system/" + name + ".r").Resource()
		_, allowed := scopes.Grants(name, permission)
		switch {
		case !allowed || r.Type != name || name == "" || name == "*" || name == "Binary" && permission == "s":
		case slices.Contains(served, name) || slices.Contains(others, name):
		case lacks(e.types, name):
			others = append(others, name)
		default:
			served = append(served, name)
		}
	}
	return append(served, others...)
}

func (e *exam) search(ctx context.Context, resourceType string, filters []string) (Result, error) {
	params := []fhir.Param{fhir.Count(1)}
	if len(filters) > 0 {
		params = append(params, fhir.ParseQuery(filters[0])...)
	}
	r := passed("a search for %s worked", resourceType)
	for page, err := range e.FHIR.Pages(ctx, resourceType, params...) {
		if err != nil {
			return Result{}, err
		}
		if len(page.Matches) > 0 {
			r = passed("a search for %s returned a record, which is not shown", resourceType)
		}
		if next, err := e.base.Parse(page.Bundle.Links["next"]); err == nil && !e.http.Trusts(next) {
			origin := shownURL(next.Scheme + "://" + next.Host)
			r = warned(r.Summary, "its next page is on "+origin+", where the token is not sent, so a longer search will stop",
				"if that origin is the server's own, add --trust-origin "+shellWord(origin))
		}
		break
	}
	return r, nil
}

func (e *exam) readAbsent(ctx context.Context, resourceType string) Result {
	_, err := e.FHIR.Read(ctx, resourceType, absentID)
	if err != nil && !errors.Is(err, ehrkit.ErrNotFound) {
		return e.refusedRead(err, "a read of "+resourceType)
	}
	return passed("an open search is not allowed, but a read of %s by a made-up id got through", resourceType)
}

// worthAnotherType reports a refusal that may be about the resource type alone.
func (e *exam) worthAnotherType(err error) bool {
	if errors.Is(err, ehrkit.ErrForbidden) {
		return e.Backend != nil || e.Token != ""
	}
	return e.report.of(checkURL).Status != Fail && (errors.Is(err, ehrkit.ErrNotFound) || errors.Is(err, ehrkit.ErrInvalidInput))
}

func (e *exam) refusedRead(err error, what string) Result {
	status, summary := failure(err).Status, what+" got "+httpStatus(err)
	denied := status == http.StatusUnauthorized || status == http.StatusForbidden
	var r Result
	switch base, token := e.report.of(checkURL), e.report.of(checkToken); {
	case status == 0 || status >= 500 || status == http.StatusTooManyRequests:
		r = trouble(err, "the server", "--fhir-url")
	case base.Status == Fail && e.front.status() < 500:
		return skipped("%s, as is to be expected until the URL is right", summary)
	case denied && e.Backend == nil && e.Token == "":
		return warned(summary, "the server wants a token, and no credentials were given", "give --client-id and --key, or set EHRKIT_ACCESS_TOKEN")
	case denied && token.Status == Fail:
		r = failed(summary, token.Summary, token.Cure)
	case denied && e.redirected():
		r = failed(summary, base.Cause, base.Cure)
	case status == http.StatusUnauthorized && e.Backend == nil:
		r = failed(summary, "EHRKIT_ACCESS_TOKEN has expired, was cut short, or is for another server", "get a new one from this server")
	case status == http.StatusUnauthorized:
		r = failed(summary, "the token was issued for another FHIR base, or a proxy drops the Authorization header",
			"check that the token endpoint and --fhir-url belong to the same practice and environment")
	case status == http.StatusForbidden:
		r = failed(summary, "the token is accepted but may not read this: the client lacks the scope or the practice's approval, or may only export",
			"ask the operator what this client may read")
	case status < 300 && errors.Is(err, ehrkit.ErrBadReply):
		r = failed(what+" got "+kindOfBody([]byte(failure(err).Body.Reveal()))+", not the FHIR reply that was due",
			"a sign-in page or a proxy answered in the server's place", "check --fhir-url, and any proxy on the way")
	default:
		r = trouble(err, "the server", "--fhir-url")
		r.Summary = summary
	}
	return e.quoting(r, err)
}
