package smart

import (
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

const maxFormSize = 64 << 10

// LaunchHandler serves the launch URL, and redirects the browser to the authorization server. With
// the parameters iss and launch it is an EHR launch. With iss alone it is a standalone launch
// against that server, and iss may be left out if there is only one.
func (l *Launcher) LaunchHandler() http.Handler { return l.handler(opBegin, l.launch) }

// CallbackHandler serves the RedirectURL, which must be on the same host as the launch URL.
func (l *Launcher) CallbackHandler() http.Handler { return l.handler(opFinish, l.callback) }

// step handles one request. It returns the client, once that is known, for its logger.
type step func(w http.ResponseWriter, r *http.Request, params url.Values) (*Client, error)

func (l *Launcher) handler(op string, run step) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := l.check(); err != nil {
			http.Error(w, err.Error(), http.StatusInternalServerError)
			return
		}
		// A link checker's HEAD must not spend a launch.
		if !allowMethods(w, r, http.MethodGet, http.MethodPost) {
			return
		}
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("Referrer-Policy", "no-referrer")
		if r.Body != nil {
			r.Body = http.MaxBytesReader(w, r.Body, maxFormSize)
		}
		if r.ParseForm() != nil {
			l.fail(w, r, nil, httpx.Invalid(defaultVendor, op, "the request's parameters are malformed or over 64 KiB"))
		} else if c, err := run(w, r, r.Form); err != nil {
			l.fail(w, r, c, err)
		}
	})
}

func allowMethods(w http.ResponseWriter, r *http.Request, methods ...string) bool {
	if slices.Contains(methods, r.Method) {
		return true
	}
	w.Header().Set("Allow", strings.Join(methods, ", "))
	http.Error(w, http.StatusText(http.StatusMethodNotAllowed), http.StatusMethodNotAllowed)
	return false
}

func (l *Launcher) launch(w http.ResponseWriter, r *http.Request, params url.Values) (*Client, error) {
	iss := params.Get("iss")
	if iss == "" {
		if params.Get("launch") != "" || len(l.cfg.Clients) != 1 || l.cfg.Lookup != nil {
			return nil, httpx.Invalid(defaultVendor, opBegin, "the iss parameter, which names the FHIR server, is missing")
		}
		iss = l.cfg.Clients[0].BaseURL()
	}
	c, err := l.client(r.Context(), opBegin, iss)
	if err != nil {
		return nil, err
	}
	var options LaunchOptions
	if l.cfg.Options != nil {
		if options, err = l.cfg.Options(r); err != nil {
			return c, err
		}
	}
	if options.Launch, options.Issuer = params.Get("launch"), ""; options.Launch != "" {
		options.Issuer = iss
	}
	authorization, err := c.Begin(r.Context(), options)
	if err != nil {
		return c, err
	}
	c.bind(w, r, authorization)
	w.Header().Set("Location", authorization.URL)
	w.WriteHeader(http.StatusFound)
	return c, nil
}

func (l *Launcher) callback(w http.ResponseWriter, r *http.Request, params url.Values) (*Client, error) {
	state := params.Get("state")
	baseURL, binding, cookie := boundTo(r, state)
	c, err := l.client(r.Context(), opFinish, baseURL)
	// On HTTPS only the prefixed cookie counts, since a sibling domain could have set the other.
	if errors.Is(err, ErrUnknownIssuer) || err == nil && cookie != c.cookie(state).Name {
		return nil, &ehrkit.Error{
			Vendor: defaultVendor, Op: opFinish, Kind: ehrkit.ErrLoginRequired, Err: ErrInvalidState,
			Message: "this browser has no cookie for the launch: it has finished or expired, cookies are blocked, " +
				"or the launch URL and RedirectURL are on different hosts; launch again",
		}
	} else if err != nil {
		return nil, err
	}
	if l.meantForAnother(c, r.URL.Path) {
		return c, c.invalidState("the callback came to another path than the RedirectURL of the server that was launched")
	}
	session, err := c.Finish(r.Context(), params, binding)
	if session == nil && transient(err) {
		return c, err // The cookie stays, so that reloading the page can finish the launch.
	}
	c.unbind(w, c.cookie(state).Name)
	if session == nil {
		return c, err
	}
	l.cfg.OnSuccess(w, r, session) // ErrNotSaved has been logged, and the session works.
	return c, nil
}

// meantForAnother detects a mix-up between servers that have a RedirectURL each (RFC 9700, 4.4.2).
// A proxy or a router may have added a prefix to the path, or removed one.
func (l *Launcher) meantForAnother(c *Client, path string) bool {
	if c.redirect == nil {
		return false
	}
	path, own := strings.TrimRight(path, "/"), strings.TrimRight(c.redirect.Path, "/")
	several := l.cfg.Lookup != nil
	for _, other := range l.cfg.Clients {
		if theirs := strings.TrimRight(other.redirect.Path, "/"); theirs != own {
			if theirs == path {
				return true
			}
			several = true
		}
	}
	return several && !strings.HasSuffix(own, path) && !strings.HasSuffix(path, own)
}

func (l *Launcher) fail(w http.ResponseWriter, r *http.Request, c *Client, err error) {
	if l.cfg.OnError != nil {
		l.cfg.OnError(w, r, err)
		return
	}
	if c == nil && len(l.cfg.Clients) > 0 {
		c = l.cfg.Clients[0]
	}
	if c != nil {
		c.caller.log.WarnContext(r.Context(), "ehrkit: launch failed", "error", err.Error())
	}
	status, text := http.StatusInternalServerError, "The launch failed. Please start again."
	e, _ := errors.AsType[*ehrkit.Error](err)
	switch {
	case errors.Is(err, ErrUnknownIssuer):
		status, text = http.StatusForbidden, "This app is not set up for that health record system."
	case errors.Is(err, ErrAccessDenied):
		status, text = http.StatusForbidden, "Access was not granted."
	case errors.Is(err, ErrInvalidState):
		status, text = http.StatusBadRequest, "This login has expired or was used already, or cookies are blocked. Please start again."
	case transient(err):
		status, text = http.StatusServiceUnavailable, "The health record system cannot be reached. Please try again shortly."
	case e != nil && (e.Status != 0 || e.Code != "") || errors.Is(err, ErrIDToken),
		errors.Is(err, ehrkit.ErrOutcomeUnknown), errors.Is(err, ehrkit.ErrBadReply):
		status = http.StatusBadGateway
	case errors.Is(err, ehrkit.ErrInvalidInput), errors.Is(err, ehrkit.ErrLimitExceeded):
		status, text = http.StatusBadRequest, "The launch request is not valid."
	}
	http.Error(w, text, status)
}
