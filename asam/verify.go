package asam

import (
	"crypto"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/textfile"
)

const (
	// window is how far ASAM lets a timestamp differ from its clock.
	window = time.Minute
	// maxBody is in bytes: every field at its limit and wholly percent-encoded fits.
	maxBody = 128 << 10
)

// Errors from [Verify]. Both come with [ehrkit.ErrUnauthorized].
var (
	ErrBadSignature = errors.New("bad signature")
	ErrStale        = errors.New("stale timestamp")
)

// VerifyOptions is what ASAM has on file for an organization.
type VerifyOptions struct {
	// Key is the public key of the certificate that you gave ASAM; see [ParsePublicKey]. Required.
	Key crypto.PublicKey
	// APIKey is the organization's key. Required.
	APIKey ehrkit.Secret
	// Now defaults to time.Now.
	Now func() time.Time
}

// Format prints the options without the API key.
func (o VerifyOptions) Format(f fmt.State, _ rune) { _, _ = fmt.Fprint(f, "asam.VerifyOptions{}") }

// LogValue logs the options without the API key.
func (o VerifyOptions) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(o)) }

// Verify checks a posted form body as ASAM does, and returns the launch in it. Use it to learn whether your key
// belongs to the certificate that ASAM has, or whether a page of your own posts the fields intact.
//
// It fails with [ErrBadSignature], [ErrStale], or [ehrkit.ErrInvalidInput] for a malformed form. It keeps no
// record of the forms that it has seen, so it is not a sign-on server.
func Verify(body string, opts VerifyOptions) (Launch, error) {
	const op = "verify"
	if err := checkSHA1(op); err != nil {
		return Launch{}, err
	}
	if _, private := opts.Key.(crypto.Signer); private {
		return Launch{}, httpx.Invalid(vendor, op, "VerifyOptions.Key is a private key; give ParsePublicKey the certificate that ASAM has")
	}
	public, err := rsaKey(opts.Key)
	if err != nil {
		return Launch{}, httpx.Invalid(vendor, op, "VerifyOptions.Key %v", err)
	}
	apiKey, err := cleanAPIKey(opts.APIKey)
	if err != nil {
		return Launch{}, httpx.Invalid(vendor, op, "VerifyOptions.APIKey %v", err)
	}
	if len(body) > maxBody {
		return Launch{}, &ehrkit.Error{Vendor: vendor, Op: op, Kind: ehrkit.ErrLimitExceeded, Message: "the form is over 128 KiB"}
	}
	form, err := parsePosted(body)
	if err != nil {
		return Launch{}, httpx.Invalid(vendor, op, "%v", err)
	}

	if rsa.VerifyPKCS1v15(public, crypto.SHA1, digest(form.signed, apiKey), form.signature) != nil {
		return Launch{}, &ehrkit.Error{Vendor: vendor, Op: op, Kind: ehrkit.ErrUnauthorized, Err: ErrBadSignature,
			Message: "check that the key belongs to this certificate, that the API key is this organization's, and that the fields were posted unchanged and in order"}
	}
	if opts.Now == nil {
		opts.Now = time.Now
	}
	if off := opts.Now().Sub(form.signedAt).Abs(); off > window {
		return Launch{}, &ehrkit.Error{Vendor: vendor, Op: op, Kind: ehrkit.ErrUnauthorized, Err: ErrStale,
			Message: fmt.Sprintf("the timestamp is %v off, over the one minute allowed; sign when the user clicks, and check the clock", off.Round(time.Second))}
	}
	return form.launch, nil
}

type posted struct {
	signed    []Field
	signature []byte
	signedAt  time.Time
	launch    Launch
}

func parsePosted(body string) (posted, error) {
	var p posted
	if body = textfile.Value(body); body == "" {
		return p, errors.New("the form is empty")
	}
	values := map[string]string{}
	for pair := range strings.SplitSeq(body, "&") {
		name, escaped, _ := strings.Cut(pair, "=")
		_, repeated := values[name]
		value, err := url.QueryUnescape(escaped)
		switch {
		case strings.EqualFold(name, fieldAPIKey):
			return p, errors.New("the ApiKey was posted; it belongs only in the signature, and should now be replaced")
		case !slices.Contains(postedOrder(), name):
			return p, fmt.Errorf("field %d of the form is not one of ASAM's; look for a named button or an anti-forgery field", len(values)+1)
		case repeated:
			return p, fmt.Errorf("%s was posted twice", name)
		case err != nil:
			return p, fmt.Errorf("%s is not form-encoded", name)
		}
		values[name] = value
		if name != fieldToken {
			p.signed = append(p.signed, Field{Name: name, Value: value})
		}
	}

	var err error
	for _, name := range []string{fieldEHRID, fieldOrganizationID} {
		if _, err = strconv.ParseInt(values[name], 10, 64); err != nil {
			return p, fmt.Errorf("%s is missing or not a number", name)
		}
	}
	// Go's parser lets a wrong weekday or a fraction through, and .NET's does not.
	p.signedAt, err = time.Parse(http.TimeFormat, values[fieldTimestamp])
	if err != nil || p.signedAt.Format(http.TimeFormat) != values[fieldTimestamp] {
		return p, errors.New("the Timestamp is missing or not in RFC 1123 form with GMT")
	}
	if p.signature, err = base64.StdEncoding.DecodeString(values[fieldToken]); err != nil || len(p.signature) == 0 {
		return p, errors.New("the Token is missing or not base64; each + in it must be posted as %2B")
	}
	p.launch = Launch{
		UserID:         values[fieldUserID],
		UserName:       values[fieldUserName],
		UserEmail:      values[fieldUserEmail],
		PatientID:      values[fieldPatientID],
		AssessmentType: values[fieldAssessmentType],
		AssessmentID:   values[fieldAssessmentID],
	}
	return p, p.launch.check()
}
