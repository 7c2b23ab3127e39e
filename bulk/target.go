package bulk

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"strings"
	"unicode"
)

// Target says whose data to export. The zero Target is refused.
type Target struct {
	level string
	group string
}

const (
	levelGroup    = "group"
	levelPatients = "all patients"
	levelSystem   = "system"
)

// Group is the members of the Group resource with this id.
func Group(id string) Target { return Target{level: levelGroup, group: strings.TrimSpace(id)} }

// AllPatients is every patient that the client may see.
func AllPatients() Target { return Target{level: levelPatients} }

// System is everything on the server, whether or not it belongs to a patient.
func System() Target { return Target{level: levelSystem} }

// Format prints the level and not the group's id.
func (t Target) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, t.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (t Target) LogValue() slog.Value { return slog.StringValue("bulk.Target(" + t.level + ")") }

// path returns the operation's path under the base URL.
func (t Target) path(quirks Quirks) (string, error) {
	unfit := func(r rune) bool { return r == '/' || r == '\\' || unicode.IsControl(r) }
	switch {
	case t.level == "":
		return "", errors.New("the target is missing; use bulk.Group, bulk.AllPatients or bulk.System")
	case t.level != levelGroup && quirks.GroupOnly:
		return "", errors.New("this server exports groups only")
	case t.level == levelSystem:
		return "/$export", nil
	case t.level == levelPatients:
		return "/Patient/$export", nil
	case t.group == "":
		return "", errors.New("the group id is empty")
	case strings.Trim(t.group, ".") == "" || strings.ContainsFunc(t.group, unfit):
		return "", errors.New(`the group id must be a bare id, without "Group/" or any other path`)
	}
	return "/Group/" + url.PathEscape(t.group) + "/$export", nil
}
