package main

import (
	"errors"
	"log/slog"
	"net/http"
	"net/url"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

const sessionCookie = "smartapp-session"

type app struct {
	config
	client   *smart.Client
	launcher *smart.Launcher
	// home is the app's own origin, as browsers see it.
	home *url.URL
}

func newApp(cfg config) (*app, error) {
	// With one transport, the FHIR client of each request reuses the same connections.
	cfg.smart.HTTP.Transport = http.DefaultTransport
	client, err := smart.New(cfg.smart)
	if err != nil {
		return nil, err
	}
	redirect, err := url.Parse(cfg.smart.RedirectURL)
	if err != nil || redirect.Path != "/callback" {
		return nil, errors.New("SMARTAPP_REDIRECT_URL must have the path /callback")
	}
	a := &app{config: cfg, client: client, home: &url.URL{Scheme: redirect.Scheme, Host: redirect.Host}}
	a.launcher, err = smart.NewLauncher(smart.LauncherConfig{
		Clients: []*smart.Client{client},
		OnSuccess: func(w http.ResponseWriter, r *http.Request, session *smart.Session) {
			a.remember(w, session.ID())
			http.Redirect(w, r, "/", http.StatusSeeOther)
		},
		OnError: a.fail,
	})
	return a, err
}

func (a *app) routes() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/launch", a.launcher.LaunchHandler())
	mux.Handle("/callback", a.launcher.CallbackHandler())
	mux.HandleFunc("GET /{$}", a.show)
	mux.Handle("POST /logout", http.NewCrossOriginProtection().Handler(http.HandlerFunc(a.logout)))
	if a.ehrLaunch != nil {
		mux.HandleFunc("GET /ehr", func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, a.ehrLaunch(a.home.JoinPath("launch").String()), http.StatusFound)
		})
	}
	return mux
}

// remember puts the session's id in a cookie, or removes it if id is empty. Tokens stay on the server.
func (a *app) remember(w http.ResponseWriter, id string) {
	cookie := &http.Cookie{Name: sessionCookie, Value: id, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if a.home.Scheme == "https" {
		// These let the app work in an EHR's frame.
		cookie.Secure, cookie.SameSite, cookie.Partitioned = true, http.SameSiteNoneMode, true
	}
	if id == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(w, cookie)
}

// session returns nil if this browser has not logged in.
func (a *app) session(r *http.Request) (*smart.Session, error) {
	cookies := r.CookiesNamed(sessionCookie)
	if len(cookies) == 0 {
		return nil, nil
	}
	return a.launcher.Session(r.Context(), cookies[0].Value)
}

func (a *app) show(w http.ResponseWriter, r *http.Request) {
	var shown *chart
	session, err := a.session(r)
	if session != nil {
		shown, err = readChart(r.Context(), session, a.smart.HTTP)
	}
	if err != nil {
		a.fail(w, r, err)
		return
	}
	a.render(w, http.StatusOK, page{Chart: shown})
}

func (a *app) logout(w http.ResponseWriter, r *http.Request) {
	session, err := a.session(r)
	if session != nil {
		err = session.Logout(r.Context())
	}
	if err != nil {
		slog.WarnContext(r.Context(), "logout was incomplete", "error", err)
	}
	a.remember(w, "")
	http.Redirect(w, r, "/", http.StatusSeeOther)
}

func (a *app) fail(w http.ResponseWriter, r *http.Request, err error) {
	// ehrkit's errors hold no token and no patient data.
	slog.WarnContext(r.Context(), "request failed", "error", err)
	status, problem := http.StatusBadGateway, "The health record system did not give what was asked for. Please try again."
	switch {
	case errors.Is(err, smart.ErrAccessDenied):
		status, problem = http.StatusForbidden, "Access was not granted."
	case errors.Is(err, smart.ErrUnknownIssuer):
		status, problem = http.StatusForbidden, "This app is not set up for that health record system."
	case errors.Is(err, smart.ErrInvalidState):
		status, problem = http.StatusBadRequest, "That sign-in has expired or was used already."
	case errors.Is(err, ehrkit.ErrLoginRequired):
		a.remember(w, "")
		status, problem = http.StatusUnauthorized, "Your session has ended. Please sign in again."
	case errors.Is(err, errNoPatient):
		status, problem = http.StatusForbidden, "No patient was shared with this app."
	}
	a.render(w, status, page{Problem: problem})
}
