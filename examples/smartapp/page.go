package main

import (
	_ "embed"
	"html/template"
	"log/slog"
	"net/http"
)

//go:embed page.html
var pageHTML string

var pageTemplate = template.Must(template.New("page").Parse(pageHTML))

// page shows a chart, or else the ways to launch.
type page struct {
	Chart   *chart
	Problem string
	Sandbox bool
}

func (a *app) render(w http.ResponseWriter, status int, p page) {
	p.Sandbox = a.ehrLaunch != nil
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'")
	w.WriteHeader(status)
	if err := pageTemplate.Execute(w, p); err != nil {
		slog.Warn("the page was cut short", "error", err)
	}
}
