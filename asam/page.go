package asam

import (
	"crypto/rand"
	"html"
	"io"
	"net/http"
	"strings"
)

// ServeHTTP writes a page that posts the form at once, or shows a button where scripts are off. Use it in place of
// [Signer.Handler] when your handler serves its own error pages.
func (f Form) ServeHTTP(w http.ResponseWriter, _ *http.Request) {
	setPrivate(w.Header())
	if f.fields == nil {
		http.Error(w, "The sign-on form was not signed.", http.StatusInternalServerError)
		return
	}
	nonce := rand.Text()
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	// No form-action: browsers apply it to ASAM's redirect as well, and that may lead to another host.
	w.Header().Set("Content-Security-Policy", "default-src 'none'; script-src 'nonce-"+nonce+"'; base-uri 'none'")

	var page strings.Builder
	page.WriteString(`<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Opening ASAM CONTINUUM</title>
</head>
<body>
<form method="post" action="` + html.EscapeString(f.url) + `" accept-charset="UTF-8" autocomplete="off">
`)
	for _, field := range *f.fields {
		page.WriteString(`<input type="hidden" name="` + field.Name + `" value="` + html.EscapeString(field.Value) + "\">\n")
	}
	// The button has no name, or it would be posted.
	page.WriteString(`<p>Opening ASAM CONTINUUM.</p>
<noscript><button type="submit">Continue</button></noscript>
</form>
<script nonce="` + nonce + `">document.forms[0].submit();</script>
</body>
</html>
`)
	_, _ = io.WriteString(w, page.String()) // Only a browser that has gone away makes this fail.
}

func setPrivate(h http.Header) {
	h.Set("Cache-Control", "no-store")
	h.Set("Referrer-Policy", "no-referrer") // The page's own address often names the patient.
	h.Set("X-Content-Type-Options", "nosniff")
}
