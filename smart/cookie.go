package smart

import (
	"net/http"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
)

const (
	cookiePrefix = "smart-launch-"
	hostOnly     = "__Host-"
	// maxOpenLaunches keeps abandoned launches from growing a browser's Cookie header past what
	// proxies accept.
	maxOpenLaunches = 16
)

func cookieName(state string) string { return cookiePrefix + digest(state)[:16] }

// cookie returns the cookie of one launch, without a value. Each has its own, so that tabs do not
// overwrite each other.
func (c *Client) cookie(state string) *http.Cookie {
	cookie := &http.Cookie{Name: cookieName(state), Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode}
	if c.redirect != nil && c.redirect.Scheme == "https" {
		// EHRs show apps in frames, where browsers keep only a partitioned, cross-site cookie.
		cookie.Name, cookie.Secure, cookie.SameSite, cookie.Partitioned = hostOnly+cookie.Name, true, http.SameSiteNoneMode, true
	}
	return cookie
}

func (c *Client) bind(w http.ResponseWriter, r *http.Request, a Authorization) {
	// Browsers list the oldest cookie first.
	open := slices.DeleteFunc(r.Cookies(), func(old *http.Cookie) bool {
		return !strings.HasPrefix(strings.TrimPrefix(old.Name, hostOnly), cookiePrefix)
	})
	for _, old := range open[:max(len(open)+1-maxOpenLaunches, 0)] {
		c.unbind(w, old.Name)
	}
	cookie := c.cookie(a.State) //nolint:gosec // It lacks Secure only on loopback.
	cookie.Value, cookie.MaxAge = tagged(c.BaseURL(), a.Binding.Reveal()), int(c.cfg.LaunchTimeout.Seconds())+1
	http.SetCookie(w, cookie)
}

func (c *Client) unbind(w http.ResponseWriter, name string) {
	cookie := c.cookie("") //nolint:gosec // It lacks Secure only on loopback.
	cookie.Name, cookie.MaxAge = name, -1
	http.SetCookie(w, cookie)
}

// boundTo reads the browser's cookie for a launch. All its results are empty if there is none.
func boundTo(r *http.Request, state string) (baseURL string, binding ehrkit.Secret, name string) {
	for _, name := range []string{hostOnly + cookieName(state), cookieName(state)} {
		if cookie, err := r.Cookie(name); err == nil {
			baseURL, value := untag(cookie.Value)
			return baseURL, ehrkit.Secret(value), name
		}
	}
	return "", "", ""
}
