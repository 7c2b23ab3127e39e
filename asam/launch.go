package asam

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxValue is in bytes. It is far above any real name or id, and keeps a value taken from a request from costing much.
const maxValue = 4096

// Launch says who is signing in and what to open. Values are sent as they are, untrimmed.
type Launch struct {
	// UserID, UserName and UserEmail identify the signed-in user of your application. Required.
	UserID    string
	UserName  string
	UserEmail string
	// PatientID is the patient to open. Required.
	PatientID string
	// AssessmentType is required with AssessmentID. ASAM does not publish its values; ask for your installation's.
	AssessmentType string
	// AssessmentID opens that assessment for editing. Without it the user lands on the patient list.
	AssessmentID string
}

// Format hides the user and the patient.
func (l Launch) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "asam.Launch{}") }

// LogValue hides the user and the patient.
func (l Launch) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(l)) }

func (l Launch) values() map[string]string {
	return map[string]string{
		fieldUserID:         l.UserID,
		fieldUserName:       l.UserName,
		fieldUserEmail:      l.UserEmail,
		fieldPatientID:      l.PatientID,
		fieldAssessmentType: l.AssessmentType,
		fieldAssessmentID:   l.AssessmentID,
	}
}

func (l Launch) check() error {
	for _, f := range []struct {
		name, value     string
		optional, prose bool
	}{
		{name: "Launch.UserID", value: l.UserID},
		{name: "Launch.UserName", value: l.UserName, prose: true},
		{name: "Launch.UserEmail", value: l.UserEmail},
		{name: "Launch.PatientID", value: l.PatientID},
		{name: "Launch.AssessmentType", value: l.AssessmentType, optional: true},
		{name: "Launch.AssessmentID", value: l.AssessmentID, optional: true},
	} {
		if f.optional && f.value == "" {
			continue
		}
		if err := checkText(f.value); err != nil {
			return fmt.Errorf("%s %w", f.name, err)
		}
		if startsAnotherField(f.value, f.prose) {
			return fmt.Errorf(`%s holds "&name=", which the signature cannot tell from the start of another field`, f.name)
		}
	}
	if l.AssessmentID != "" && l.AssessmentType == "" {
		return errors.New("Launch.AssessmentType is required with Launch.AssessmentID")
	}
	return nil
}

func checkText(value string) error {
	switch {
	case len(value) > maxValue:
		return fmt.Errorf("is longer than %d bytes", maxValue)
	case value == "":
		return errors.New("is required")
	case strings.TrimSpace(value) == "":
		return errors.New("is blank")
	case !utf8.ValidString(value):
		return errors.New("is not valid UTF-8")
	case strings.ContainsFunc(value, unicode.IsControl):
		// A browser rewrites line breaks and NUL as it posts, which would break the signature.
		return errors.New("holds a line break or another control character")
	}
	return nil
}

// startsAnotherField reports whether the signed text, which has no escaping, could be split inside value. For an id
// any name will do, since "7&x=1" could be posted as patient 7 and a field x. Shortening a display name gains
// nothing, so there only ASAM's own names count, in any case, as .NET looks them up.
func startsAnotherField(value string, prose bool) bool {
	_, rest, found := strings.Cut(value, "&")
	if !found || !prose {
		return strings.Contains(rest, "=")
	}
	for part := range strings.SplitSeq(rest, "&") {
		name, _, found := strings.Cut(part, "=")
		for _, known := range append(postedOrder(), fieldAPIKey) {
			if found && strings.EqualFold(name, known) {
				return true
			}
		}
	}
	return false
}
