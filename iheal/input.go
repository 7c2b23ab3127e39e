package iheal

import (
	"path"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

// maxText is in bytes, and far above any real name, password or token.
const maxText = 4096

var plainPath = regexp.MustCompile(`^(/[\w.~-]+)+$`)

// checkText refuses what can only be a mistake, because each wrong password counts towards a lock-out.
func checkText[T ~string](op, field string, value T) error {
	var fault string
	switch text := string(value); {
	case len(text) > maxText:
		return httpx.Invalid(vendor, op, "%s is longer than %d bytes", field, maxText)
	case strings.TrimSpace(text) == "":
		fault = "is required"
	case !utf8.ValidString(text):
		fault = "is not valid UTF-8"
	case strings.ContainsFunc(text, unicode.IsControl):
		fault = "holds a control character, such as a line break"
	case strings.HasPrefix(text, "\uFEFF"):
		fault = "starts with a byte-order mark"
	case text == placeholder():
		fault = "is the placeholder that a Secret prints; use Secret.Reveal to copy one"
	default:
		return nil
	}
	return httpx.Invalid(vendor, op, "%s %s", field, fault)
}

// placeholder is what a Secret turns into when it is printed or marshalled.
func placeholder() string { return ehrkit.Secret("any").String() }

func checkID(op, field string, id int64) error {
	if id <= 0 {
		return httpx.Invalid(vendor, op, "%s must be a positive number", field)
	}
	return nil
}

// checkPath keeps a request, whose body holds the credentials, under the base URL.
func checkPath(op, field, value string) error {
	if len(value) > maxText || !plainPath.MatchString(value) || path.Clean(value) != value {
		return httpx.Invalid(vendor, op, "%s must be a plain path such as /service/api/v1/Operation, with no host or query", field)
	}
	return nil
}
