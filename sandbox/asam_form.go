package sandbox

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha1" //nolint:gosec // ASAM requires SHA-1.
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf16"
	"unicode/utf8"
)

const asamWindow = time.Minute

// asamOrder is every field that may be posted, in the order of the vendor's table.
var asamOrder = []string{
	"EhrId", "OrganizationId", "UserId", "UserName", "UserEmail", "PatientId", "Timestamp", "AssessmentType", "AssessmentId", "Token",
}

type asamRefusal struct {
	status int
	reason string
}

func asamRefuse(status int, format string, args ...any) *asamRefusal {
	return &asamRefusal{status, fmt.Sprintf(format, args...)}
}

type asamField struct{ name, value string }

// asamForm keeps the posted order, which url.Values would lose.
type asamForm []asamField

func (a *ASAM) check(body string) (ASAMSignOn, *asamRefusal) {
	form, refusal := parseASAMForm(body)
	if refusal != nil {
		return ASAMSignOn{}, refusal
	}
	// The signature goes before the order, so that a form which was reordered or added to after it
	// was signed gets the 401 that ASAM's server would give.
	for _, check := range []func(asamForm) *asamRefusal{asamForm.checkPresence, a.checkIDs, a.checkSignature, asamForm.checkOrder} {
		if refusal := check(form); refusal != nil {
			return ASAMSignOn{}, refusal
		}
	}
	// Parsing alone would let a wrong day of the week through.
	timestamp, err := time.Parse(http.TimeFormat, form.get("Timestamp"))
	if err != nil || timestamp.Format(http.TimeFormat) != form.get("Timestamp") {
		return ASAMSignOn{}, asamRefuse(http.StatusBadRequest, "Timestamp must have the form %q.", http.TimeFormat)
	}
	if off := a.now().Sub(timestamp).Abs(); off > asamWindow {
		return ASAMSignOn{}, asamRefuse(http.StatusNotFound, "Timestamp is %v from this server's time, and may be one minute at most.", off.Round(time.Second))
	}
	return ASAMSignOn{
		UserID:         form.get("UserId"),
		UserName:       form.get("UserName"),
		UserEmail:      form.get("UserEmail"),
		PatientID:      form.get("PatientId"),
		AssessmentType: form.get("AssessmentType"),
		AssessmentID:   form.get("AssessmentId"),
		Timestamp:      timestamp,
	}, nil
}

func parseASAMForm(body string) (asamForm, *asamRefusal) {
	var form asamForm
	for pair := range strings.SplitSeq(body, "&") {
		rawName, rawValue, found := strings.Cut(pair, "=")
		name, nameErr := url.QueryUnescape(rawName)
		value, valueErr := url.QueryUnescape(rawValue)
		if !found || nameErr != nil || valueErr != nil || !utf8.ValidString(name) || !utf8.ValidString(value) {
			return nil, asamRefuse(http.StatusBadRequest, "The body is not a URL-encoded form in UTF-8.")
		}
		form = append(form, asamField{name, value})
	}
	return form, nil
}

func (f asamForm) get(name string) string {
	for _, field := range f {
		if field.name == name {
			return field.value
		}
	}
	return ""
}

func (f asamForm) checkPresence() *asamRefusal {
	for _, name := range asamOrder {
		optional := name == "AssessmentId" || (name == "AssessmentType" && f.get("AssessmentId") == "")
		if !optional && f.get(name) == "" {
			return asamRefuse(http.StatusBadRequest, "%s is missing or empty.", name)
		}
	}
	return nil
}

func (f asamForm) checkOrder() *asamRefusal {
	previous := -1
	for _, field := range f {
		position := slices.Index(asamOrder, field.name)
		switch {
		case position < 0:
			return asamRefuse(http.StatusBadRequest, "%s must not be posted.", field.name)
		case position <= previous:
			return asamRefuse(http.StatusBadRequest, "%s is repeated or out of order. The order is %s.", field.name, strings.Join(asamOrder, ", "))
		case field.value == "":
			return asamRefuse(http.StatusBadRequest, "%s is empty, and must then be left out.", field.name)
		}
		previous = position
	}
	return nil
}

func (a *ASAM) checkIDs(f asamForm) *asamRefusal {
	ehr, ehrErr := strconv.ParseInt(f.get("EhrId"), 10, 64)
	organization, organizationErr := strconv.ParseInt(f.get("OrganizationId"), 10, 64)
	switch {
	case ehrErr != nil || organizationErr != nil:
		return asamRefuse(http.StatusBadRequest, "EhrId and OrganizationId must be 64-bit integers.")
	case ehr != a.EHRID || organization != a.OrganizationID:
		return asamRefuse(http.StatusUnauthorized, "This EhrId and OrganizationId are not registered.")
	}
	return nil
}

func (a *ASAM) checkSignature(f asamForm) *asamRefusal {
	signature, err := base64.StdEncoding.DecodeString(f.get("Token"))
	if err != nil {
		return asamRefuse(http.StatusUnauthorized, "Token is not standard base64.")
	}
	var text strings.Builder
	for _, field := range f {
		if field.name != "Token" {
			text.WriteString(field.name + "=" + field.value + "&")
		}
	}
	text.WriteString("ApiKey=" + a.APIKey)

	// .NET's Encoding.Unicode: UTF-16, little-endian, with no byte order mark.
	var signed []byte
	for _, unit := range utf16.Encode([]rune(text.String())) {
		signed = binary.LittleEndian.AppendUint16(signed, unit)
	}
	digest := sha1.Sum(signed) //nolint:gosec // ASAM requires SHA-1.

	trusted := a.options.PublicKey
	if trusted == nil {
		trusted = &a.Key().PublicKey
	}
	if rsa.VerifyPKCS1v15(trusted, crypto.SHA1, digest[:], signature) != nil {
		return asamRefuse(http.StatusUnauthorized, "Token is not a signature of the posted fields. Check the key, the API key, "+
			"that the fields are posted in the order they were signed, and that the signed text is UTF-16LE with its values unescaped.")
	}
	return nil
}
