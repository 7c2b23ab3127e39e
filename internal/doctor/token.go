package doctor

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/smart"
)

func (e *exam) token(ctx context.Context) Result {
	switch {
	case e.Backend == nil && e.Token == "":
		return skipped("no credentials were given")
	case e.Backend == nil:
		return e.readyToken()
	case e.needsDiscovery() && (e.report.of(checkDiscovery).Status == Fail || e.metadata.Endpoints.Token == ""):
		return skipped("needs a token endpoint, from discovery or --token-url")
	case e.VendorTokenURL && e.TokenURL == "" && !e.reachable():
		return skipped("needs a reply from the server")
	}
	grant, err := e.Backend.Grant(ctx)
	if err != nil {
		return e.quoting(e.refusedToken(ctx, err), err)
	}
	e.grant = grant
	return passed("the server issued a token that is good for %s", span(time.Until(grant.Expiry)))
}

// readyToken reads what a JWT says of itself. Only the server can verify it.
func (e *exam) readyToken() Result {
	claims := jwt.MapClaims{}
	_, _, _ = jwt.NewParser().ParseUnverified(e.Token.Reveal(), claims) // an opaque token leaves claims empty
	scopes, _ := claims["scope"].(string)
	for scope := range strings.FieldsSeq(scopes) {
		e.grant.Scopes = append(e.grant.Scopes, smart.Scope(scope))
	}
	expiry, _ := claims.GetExpirationTime()
	if expiry == nil {
		return skipped("EHRKIT_ACCESS_TOKEN is used as it is, and only the read can test it")
	}
	ahead, _ := e.front.skew()
	left := expiry.Sub(time.Now().Add(-ahead))
	if left <= 0 {
		return failed("EHRKIT_ACCESS_TOKEN expired "+span(left.Abs())+" ago", "an access token lasts minutes, or an hour or so",
			"get a new one, or give --client-id and --key so that ehrkit gets its own")
	}
	return passed("EHRKIT_ACCESS_TOKEN says that it is good for another %s", span(left))
}

func (e *exam) refusedToken(ctx context.Context, err error) Result {
	const who = "the token endpoint"
	setting := "--token-url"
	if e.TokenURL == "" {
		setting = "the token endpoint's URL (--token-url replaces it)"
	}
	f := failure(err)
	if f.Status < 200 || f.Status >= 500 || f.Status == http.StatusTooManyRequests || f.Status == http.StatusRequestTimeout {
		return trouble(err, who, setting)
	}
	summary := who + " answered " + httpStatus(err)
	// Any other code is the server's own text.
	refused := who + " answered " + f.Code + " (" + httpStatus(err) + ")"
	switch f.Code {
	case "invalid_scope":
		if !e.ChosenScopes {
			return failed(refused, "the default asks to read everything, which this client may not, or in a SMART version that the server does not take",
				"name the registered scopes with --scope, such as 'system/Patient.rs' (v2) or 'system/Patient.read' (v1), or give --vendor")
		}
		return failed(refused, "the client is not registered for all the scopes that it asked for, or the server takes the other SMART version's (.read or .rs)",
			"name the registered scopes with --scope, as the registration spells them")
	case "unauthorized_client", "unsupported_grant_type", "access_denied":
		return failed(refused, "this client is not a backend service there, or has not been approved yet",
			"use the client id of a backend (system) registration, and ask the operator whether it is active")
	case "invalid_client", "invalid_grant", "invalid_request":
		return e.refusedAssertion(ctx, refused)
	}
	switch {
	case f.Status == http.StatusNotFound || f.Status == http.StatusMethodNotAllowed || errors.Is(err, ehrkit.ErrBadReply):
		r := failed(summary+", with no token", "that URL is not a token endpoint, or a proxy answered in its place", "check "+setting)
		if e.report.of(checkURL).Status == Fail && e.TokenURL == "" {
			r.Cause, r.Cure = "the token endpoint follows from --fhir-url, which is wrong", "correct --fhir-url first"
		} else if named := e.metadata.Endpoints.Token; e.TokenURL != "" && named != "" && named != e.TokenURL {
			r.Cure = "leave out --token-url, so that the endpoint which the server publishes is used"
		}
		return r
	case f.Status >= 400:
		return e.refusedAssertion(ctx, summary)
	}
	return trouble(err, who, setting)
}

// refusedAssertion explains invalid_client, which servers give for a dozen reasons, by what the
// earlier checks found.
func (e *exam) refusedAssertion(ctx context.Context, summary string) Result {
	var causes, cures []string
	blame := func(cause, cure string) { causes, cures = append(causes, cause), append(cures, cure) }
	clock, key := e.tokenClock(ctx), e.report.of(checkKey)
	if clock.Status == Fail {
		blame("the clock: "+clock.Summary, clock.Cure)
	}
	if e.keyFault.Status == Fail {
		blame(e.keyFault.Summary, e.keyFault.Cure)
	}
	if len(causes) == 0 {
		for _, doubt := range []Result{e.mismatch(), key} {
			if doubt.Status == Warn {
				blame(doubt.Cause, doubt.Cure)
			}
		}
		if clock.Status == Warn {
			blame("perhaps the clock: "+clock.Summary, clock.Cure)
		}
	}
	switch {
	case len(causes) > 0:
	case e.JWKSURL != "":
		blame("the published key is right, so the client id is wrong or not active yet, or the server has another JWKS URL or an old copy of it",
			"compare --client-id and --jwks-url with the registration for this environment; after a change of key, give the server's cache time")
	default:
		blame("the server does not know this client id, or holds no such key as kid "+e.Key.ID()+" for it",
			"compare --client-id and --kid with the registration for this environment, and add --jwks-url to check the key")
	}
	return failed(summary, strings.Join(causes, "; and "), strings.Join(cures, "; and "))
}

// tokenClock compares with the clock that judges assertions, which may be on another host.
func (e *exam) tokenClock(ctx context.Context) Result {
	endpoint, err := httpx.ParseURL(cmp.Or(e.TokenURL, e.metadata.Endpoints.Token))
	if err == nil && !httpx.SameOrigin(endpoint, e.base) && (e.TokenURL != "" || !e.VendorTokenURL) {
		v := e.visit(ctx, endpoint.String(), "application/json", e.http.Limits().Reply)
		if r := judgeClock(v, "the token endpoint"); r.Status != Skip {
			return r
		}
	}
	return e.report.of(checkClock)
}
