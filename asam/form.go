package asam

import (
	"fmt"
	"io"
	"log/slog"
	"net/url"
	"slices"
	"strings"
)

const (
	fieldEHRID          = "EhrId"
	fieldOrganizationID = "OrganizationId"
	fieldUserID         = "UserId"
	fieldUserName       = "UserName"
	fieldUserEmail      = "UserEmail"
	fieldPatientID      = "PatientId"
	fieldTimestamp      = "Timestamp"
	fieldAssessmentType = "AssessmentType"
	fieldAssessmentID   = "AssessmentId"
	fieldToken          = "Token"
	fieldAPIKey         = "ApiKey"
)

func postedOrder() []string {
	return []string{
		fieldEHRID, fieldOrganizationID, fieldUserID, fieldUserName, fieldUserEmail, fieldPatientID,
		fieldTimestamp, fieldAssessmentType, fieldAssessmentID, fieldToken,
	}
}

// A Field is one name and value of a [Form], unescaped.
type Field struct {
	Name  string
	Value string
}

// Format prints the name and hides the value.
func (f Field) Format(state fmt.State, _ rune) {
	_, _ = io.WriteString(state, "asam.Field{"+f.Name+"}")
}

// LogValue logs the name and hides the value.
func (f Field) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(f)) }

// A Form is a signed sign-on request. For one minute it signs in whoever holds it, so keep it out of logs and
// caches; printing it shows none of its values.
type Form struct {
	url string
	// A pointer, because fmt prints through a caller's unexported field without calling Format.
	fields *[]Field
}

// URL returns the address to post the form to.
func (f Form) URL() string { return f.url }

// Fields returns the fields, for a page of your own. Post exactly these, in this order, in UTF-8: ASAM signs
// everything that it receives, so even a named submit button breaks the signature.
func (f Form) Fields() []Field {
	if f.fields == nil {
		return nil
	}
	return slices.Clone(*f.fields)
}

// Encode returns the form as an application/x-www-form-urlencoded body, as for an embedded browser. Unlike
// [url.Values.Encode] it keeps the signed order.
func (f Form) Encode() string {
	var pairs []string
	for _, field := range f.Fields() {
		pairs = append(pairs, field.Name+"="+url.QueryEscape(field.Value))
	}
	return strings.Join(pairs, "&")
}

// Format hides the form's values.
func (f Form) Format(state fmt.State, _ rune) { _, _ = io.WriteString(state, "asam.Form{}") }

// LogValue hides the form's values.
func (f Form) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(f)) }
