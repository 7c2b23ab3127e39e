package sandbox

import (
	"crypto/rand"
	"encoding/json"
	"mime"
	"net/http"
)

func writeJSON(w http.ResponseWriter, status int, contentType string, v any) {
	w.Header().Set("Content-Type", contentType)
	w.WriteHeader(status)
	enc := json.NewEncoder(w)
	enc.SetEscapeHTML(false)
	_ = enc.Encode(v) // It fails only when the client has left.
}

// mediaType is the request's Content-Type without its parameters.
func mediaType(r *http.Request) string {
	t, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return t
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // It never fails.
	return b
}

// requirePost reports whether r is a POST of contentType, and has refused it otherwise.
func requirePost(w http.ResponseWriter, r *http.Request, contentType string) bool {
	switch {
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		http.Error(w, "This path takes only POST.", http.StatusMethodNotAllowed)
	case mediaType(r) != contentType:
		http.Error(w, "The Content-Type must be "+contentType+".", http.StatusUnsupportedMediaType)
	default:
		return true
	}
	return false
}
