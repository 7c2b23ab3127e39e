package bulk

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Params narrow an export. The zero value asks for everything.
type Params struct {
	// Since asks only for what changed after this time (_since).
	Since time.Time
	// Types lists the resource types wanted (_type).
	Types []string
	// TypeFilters are searches that resources of their type must match (_typeFilter), such as
	// "MedicationRequest?status=active". A server is free to ignore them. Each is sent as a parameter
	// of its own; for a server of version 1.0.1, join them with commas into one.
	TypeFilters []string
	// PartialManifests lets the server list files before it has finished (allowPartialManifests).
	PartialManifests bool
}

// Format leaves out the text of the filters, which may name a patient.
func (p Params) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, p.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (p Params) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("{Since:%s Types:%v TypeFilters:%d PartialManifests:%t}",
		instant(p.Since), p.Types, len(p.TypeFilters), p.PartialManifests))
}

// query checks p and returns its query string, with the question mark.
func (p Params) query(quirks Quirks) (string, error) {
	if quirks.SinceOnly && (len(p.Types) > 0 || len(p.TypeFilters) > 0 || p.PartialManifests) {
		return "", errors.New("this server takes no export parameter but Since; the client's scopes decide the types")
	}
	var pairs []string
	if !p.Since.IsZero() {
		if year := p.Since.UTC().Year(); year < 1 || year > 9999 {
			return "", errors.New("the Since time is outside the years 1 to 9999")
		}
		pairs = append(pairs, "_since="+escape(instant(p.Since)))
	}
	for i, name := range p.Types {
		if !isTypeName(strings.TrimSpace(name)) {
			return "", fmt.Errorf("type %d is not the name of a resource type, such as Patient", i+1)
		}
	}
	if len(p.Types) > 0 {
		// Version 1.0.1 allows the parameter only once.
		pairs = append(pairs, "_type="+strings.Join(distinct(p.Types), ","))
	}
	for i, filter := range p.TypeFilters {
		if name, search, _ := strings.Cut(strings.TrimSpace(filter), "?"); !isTypeName(name) || search == "" {
			return "", fmt.Errorf(`type filter %d is not a search such as "Observation?category=laboratory"`, i+1)
		}
		if name := resultParamIn(filter); name != "" {
			return "", fmt.Errorf("type filter %d has %s, and a filter may only select resources", i+1, name)
		}
	}
	for _, filter := range distinct(p.TypeFilters) {
		pairs = append(pairs, "_typeFilter="+escape(filter))
	}
	if p.PartialManifests {
		pairs = append(pairs, "allowPartialManifests=true")
	}
	if len(pairs) == 0 {
		return "", nil
	}
	return "?" + strings.Join(pairs, "&"), nil
}

// resultParamIn returns a parameter of filter that shapes a search's result, which the standard
// forbids in a filter, or "".
func resultParamIn(filter string) string {
	_, search, _ := strings.Cut(filter, "?")
	for pair := range strings.SplitSeq(search, "&") {
		name, _, _ := strings.Cut(pair, "=")
		switch name, _, _ = strings.Cut(name, ":"); name {
		case "_sort", "_count", "_include", "_revinclude", "_summary", "_total", "_elements", "_contained", "_containedType":
			return name
		}
	}
	return ""
}

// distinct trims the values and drops repeats.
func distinct(values []string) []string {
	var kept []string
	for _, value := range values {
		if value = strings.TrimSpace(value); !slices.Contains(kept, value) {
			kept = append(kept, value)
		}
	}
	return kept
}

func escape(value string) string { return strings.ReplaceAll(url.QueryEscape(value), "+", "%20") }

// instant writes t as a FHIR instant, or "" for the zero time.
func instant(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339Nano)
}

// isTypeName reports a word that could be a resource type, and so is safe in a file's name.
func isTypeName(s string) bool {
	for _, device := range [...]string{"CON", "PRN", "AUX", "NUL"} { // on Windows, whatever the extension
		if strings.EqualFold(s, device) {
			return false
		}
	}
	return s != "" && len(s) <= 64 && s[0] <= 'Z' &&
		!strings.ContainsFunc(s, func(r rune) bool { return (r < 'A' || r > 'Z') && (r < 'a' || r > 'z') })
}
