package ehrkit

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
)

const redacted = "[redacted]"

// Secret is a string that does not show itself: fmt, slog and the encoding packages all write
// "[redacted]" in its place, and nothing for an empty one. It holds credentials, and text from a
// server that may contain patient data.
//
// Package fmt calls no method on an unexported field, so a struct of yours that keeps a Secret
// in one needs its own Format method before it is safe to print.
type Secret string

// Reveal returns the value.
func (s Secret) Reveal() string { return string(s) }

// String returns "[redacted]", or "" for an empty Secret.
func (s Secret) String() string {
	if s == "" {
		return ""
	}
	return redacted
}

// Format writes [Secret.String] for every verb.
func (s Secret) Format(f fmt.State, verb rune) { formatText(f, verb, s.String()) }

// LogValue implements [slog.LogValuer].
func (s Secret) LogValue() slog.Value { return slog.StringValue(s.String()) }

// MarshalText returns [Secret.String]. To store the value, store [Secret.Reveal].
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText reads a Secret from configuration. It refuses the placeholder that MarshalText
// writes, which would otherwise be sent to a server as a wrong password.
func (s *Secret) UnmarshalText(text []byte) error {
	if string(text) == redacted {
		return errors.New("ehrkit: this secret was saved redacted; save Secret.Reveal() instead")
	}
	*s = Secret(text)
	return nil
}

// formatText prints text whatever the verb, so that no verb falls through to the fields behind it.
func formatText(f fmt.State, verb rune, text string) {
	if verb == 'q' || verb == 'v' && f.Flag('#') {
		text = fmt.Sprintf("%q", text)
	}
	_, _ = io.WriteString(f, text)
}
