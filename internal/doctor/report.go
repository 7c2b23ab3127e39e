package doctor

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"
)

// The names of the checks, which are promised to scripts.
const (
	checkURL       = "url"
	checkTLS       = "tls"
	checkClock     = "clock"
	checkDiscovery = "discovery"
	checkKey       = "key"
	checkToken     = "token"
	checkScopes    = "scopes"
	checkRead      = "read"
)

// Status is how a check ended.
type Status string

// A check warns of what works now but may not later, and is skipped when it does not apply or
// needs one that failed.
const (
	OK   Status = "ok"
	Warn Status = "warn"
	Fail Status = "fail"
	Skip Status = "skip"
)

// Result is one check's finding. Its member names are promised to scripts.
type Result struct {
	Check   string `json:"check"`
	Status  Status `json:"status"`
	Summary string `json:"summary"`
	// Cause and Cure are set for each failure and warning.
	Cause string `json:"cause,omitempty"`
	Cure  string `json:"cure,omitempty"`
	// Reply is the server's own reason, which may hold anything.
	Reply string `json:"reply,omitempty"`
}

func passed(format string, args ...any) Result {
	return Result{Status: OK, Summary: fmt.Sprintf(format, args...)}
}

func skipped(format string, args ...any) Result {
	return Result{Status: Skip, Summary: fmt.Sprintf(format, args...)}
}

func warned(summary, cause, cure string) Result {
	return Result{Status: Warn, Summary: summary, Cause: cause, Cure: cure}
}

func failed(summary, cause, cure string) Result {
	return Result{Status: Fail, Summary: summary, Cause: cause, Cure: cure}
}

// printable keeps a server's text from forging a line of the report or steering the terminal.
func (r Result) printable() Result {
	for _, text := range []*string{&r.Summary, &r.Cause, &r.Cure, &r.Reply} {
		*text = clip(strings.Map(func(c rune) rune {
			if strconv.IsGraphic(c) {
				return c
			}
			return utf8.RuneError
		}, *text), 1000)
	}
	return r
}

// Report holds a result for every check, in the order in which they ran.
type Report []Result

// Failed names the checks that failed.
func (r Report) Failed() []string {
	var names []string
	for _, result := range r {
		if result.Status == Fail {
			names = append(names, result.Check)
		}
	}
	return names
}

func (r Report) of(check string) Result {
	for _, result := range r {
		if result.Check == check {
			return result
		}
	}
	return Result{}
}

// String gives a line for each check, with any cause and cure beneath it.
func (r Report) String() string {
	var out []byte
	for _, result := range r {
		status := string(result.Status)
		if result.Status == Fail {
			status = "FAIL"
		}
		out = fmt.Appendf(out, "%-4s  %-9s  %s\n", status, result.Check, result.Summary)
		for _, note := range [][2]string{{"cause:", result.Cause}, {"cure:", result.Cure}, {"reply:", result.Reply}} {
			if note[1] != "" {
				out = fmt.Appendf(out, "%17s%-6s %s\n", "", note[0], note[1])
			}
		}
	}
	return string(out)
}

func clip(text string, most int) string {
	if utf8.RuneCountInString(text) <= most {
		return text
	}
	return fmt.Sprintf("%.*s...", most, text)
}

// listed joins the first few of items, and counts the rest.
func listed[T ~string](items []T) string {
	const most = 6
	var shown []string
	for _, item := range items[:min(len(items), most)] {
		shown = append(shown, clip(string(item), 100))
	}
	if len(items) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(shown, ", "), len(items)-most)
	}
	return strings.Join(shown, ", ")
}

// shownURL leaves out a password or a query, which may be a credential.
func shownURL(address string) string {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil {
		return "a malformed URL"
	}
	text := clip((&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String(), 200)
	if u.RawQuery != "" {
		text += "?..."
	}
	return text
}

// shellWord quotes text from a server that a cure invites the user to paste into a shell.
func shellWord(text string) string {
	if strings.Trim(text, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_.:/") == "" {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}
