package asam

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/http"
	"reflect"
	"strconv"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

const vendor = "asam"

// Config describes one organization's account on one ASAM installation.
type Config struct {
	// URL is the installation's sign-on address, usually https://HOST/SingleSignOn/. Required.
	URL string
	// EHRID and OrganizationID are the numbers that ASAM assigned. Required.
	EHRID          int64
	OrganizationID int64
	// APIKey is the organization's key. It goes into the signature and is never posted. Required.
	APIKey ehrkit.Secret
	// Key is the RSA key of the certificate that ASAM has on file: the result of [ParseKey], or a key in an HSM or
	// KMS that can sign a SHA-1 digest with PKCS #1 v1.5. Required.
	Key crypto.Signer

	// HTTP gives the Logger for launches that the handler refuses. Its other fields have no effect here.
	HTTP ehrkit.HTTP
	// Now defaults to time.Now. It must be within a minute of ASAM's clock.
	Now func() time.Time
}

// Format prints the configuration without its keys.
func (c Config) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "asam.Config{EHRID:%d OrganizationID:%d}", c.EHRID, c.OrganizationID)
}

// LogValue logs the configuration without its keys.
func (c Config) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(c)) }

// A Signer makes sign-on forms. It is safe for concurrent use if its key is.
type Signer struct {
	cfg    Config
	public *rsa.PublicKey
}

// New checks cfg and returns a Signer.
func New(cfg Config) (*Signer, error) {
	const op = "configure"
	u, err := httpx.ParseURL(cfg.URL)
	if err != nil {
		return nil, httpx.Invalid(vendor, op, "Config.URL %v", err)
	}
	cfg.URL = u.String()
	if cfg.EHRID <= 0 {
		return nil, httpx.Invalid(vendor, op, "Config.EHRID must be the positive number that ASAM assigned")
	}
	if cfg.OrganizationID <= 0 {
		return nil, httpx.Invalid(vendor, op, "Config.OrganizationID must be the positive number that ASAM assigned")
	}
	if cfg.APIKey, err = cleanAPIKey(cfg.APIKey); err != nil {
		return nil, httpx.Invalid(vendor, op, "Config.APIKey %v", err)
	}
	if v := reflect.ValueOf(cfg.Key); cfg.Key == nil || (v.Kind() == reflect.Pointer || v.Kind() == reflect.Slice) && v.IsNil() {
		return nil, httpx.Invalid(vendor, op, "Config.Key is required")
	}
	public, err := rsaKey(cfg.Key.Public())
	if err != nil {
		return nil, httpx.Invalid(vendor, op, "Config.Key %v", err)
	}
	if cfg.Now == nil {
		cfg.Now = time.Now
	}
	return &Signer{cfg: cfg, public: public}, nil
}

// Sign returns the form for launch, stamped with the current time. A launch that breaks one of ASAM's rules gives
// an error that names the field and matches [ehrkit.ErrInvalidInput].
func (s *Signer) Sign(launch Launch) (Form, error) {
	const op = "sign"
	if s == nil || s.public == nil {
		return Form{}, httpx.Invalid(vendor, op, "the Signer must come from New")
	}
	if err := checkSHA1(op); err != nil {
		return Form{}, err
	}
	if err := launch.check(); err != nil {
		return Form{}, httpx.Invalid(vendor, op, "%v", err)
	}
	values := launch.values()
	values[fieldEHRID] = strconv.FormatInt(s.cfg.EHRID, 10)
	values[fieldOrganizationID] = strconv.FormatInt(s.cfg.OrganizationID, 10)
	values[fieldTimestamp] = s.cfg.Now().UTC().Format(http.TimeFormat)

	var fields []Field
	for _, name := range postedOrder() {
		if values[name] != "" {
			fields = append(fields, Field{Name: name, Value: values[name]})
		}
	}

	sum := digest(fields, s.cfg.APIKey)
	signature, err := s.cfg.Key.Sign(rand.Reader, sum, crypto.SHA1)
	if err != nil {
		return Form{}, &ehrkit.Error{Vendor: vendor, Op: op, Err: fmt.Errorf("Config.Key could not sign a SHA-1 digest: %w", err)}
	}
	// A KMS key is tied to one scheme, and ASAM would answer a wrong one with a bare 401 in the user's browser.
	if rsa.VerifyPKCS1v15(s.public, crypto.SHA1, sum, signature) != nil {
		return Form{}, httpx.Invalid(vendor, op, "Config.Key did not make an RSA PKCS #1 v1.5 signature over SHA-1 for its own public key")
	}
	fields = append(fields, Field{Name: fieldToken, Value: base64.StdEncoding.EncodeToString(signature)})
	return Form{url: s.cfg.URL, fields: &fields}, nil
}

// Format prints the signer without its keys.
func (s Signer) Format(f fmt.State, _ rune) {
	_, _ = fmt.Fprintf(f, "asam.Signer{EHRID:%d OrganizationID:%d}", s.cfg.EHRID, s.cfg.OrganizationID)
}

// LogValue logs the signer without its keys.
func (s Signer) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(s)) }
