package onehealthport

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/url"
	"regexp"
	"strings"
	"time"
	"unicode"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/textfile"
)

// jwtNotice is how long before the JWT expires the client starts to log a
// warning, once for each access token. A new JWT takes a support request.
const jwtNotice = 30 * 24 * time.Hour

// JWTExpiry returns when the JWT expires, and false if it does not say. The
// claim is read without checking the signature, which only OneHealthPort can do.
// In the JWT's last 30 days the client logs a warning with each new access token.
func (c *Client) JWTExpiry() (time.Time, bool) {
	if c == nil {
		return time.Time{}, false
	}
	return c.jwt.expiry, !c.jwt.expiry.IsZero()
}

// jwt has the zero value for each claim that cannot be read.
type jwt struct {
	value      ehrkit.Secret
	expiry     time.Time
	issuerHost string
}

var (
	// jwtWrapping is a forwarded message's quotation marks, and a header's scheme.
	jwtWrapping = regexp.MustCompile(`(?im)^[ \t>]*(?:bearer\s)?`)
	// jwtAlphabet is base64 of either kind, in parts. Their number is the gateway's to judge.
	jwtAlphabet = regexp.MustCompile(`^[\w+/-]+=*(?:\.[\w+/-]*=*)*$`)
)

// parseJWT undoes what mail programs, editors and shells do to a token. Its
// errors follow the field's name.
func parseJWT(raw ehrkit.Secret) (jwt, error) {
	data := raw.Reveal()
	// A shell's $(cat) drops the zero bytes of a UTF-16 file and keeps its mark.
	if !strings.Contains(data, "\x00") {
		data = strings.TrimPrefix(strings.TrimPrefix(data, "\xff\xfe"), "\xfe\xff")
	}
	text, err := textfile.Decode([]byte(data))
	if err != nil {
		return jwt{}, errors.New("is not UTF-8 or UTF-16 text; copy it again from OneHealthPort's message")
	}
	value := strings.TrimFunc(string(text), func(r rune) bool { return invisible(r) || strings.ContainsRune("\"'“”‘’<>`", r) })
	value = strings.Join(strings.FieldsFunc(jwtWrapping.ReplaceAllString(value, ""), invisible), "")
	switch {
	case value == "":
		return jwt{}, errors.New("is missing; OneHealthPort issues one for each environment")
	case !jwtAlphabet.MatchString(value):
		return jwt{}, errors.New("holds a character that no JWT has; copy only the token from OneHealthPort's message")
	}
	token := jwt{value: ehrkit.Secret(value)}
	token.readClaims()
	return token, nil
}

// invisible includes class Cf: the byte-order mark, and the zero-width spaces
// and soft hyphens that HTML mail wraps long words with.
func invisible(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) }

func (j *jwt) readClaims() {
	const year10000 = 253402300800
	parts := strings.Split(j.value.Reveal(), ".")
	if len(parts) != 3 {
		return
	}
	payload, err := base64.RawURLEncoding.DecodeString(strings.NewReplacer("+", "-", "/", "_", "=", "").Replace(parts[1]))
	var claims struct {
		Exp jsonx.String    `json:"exp"`
		Iss json.RawMessage `json:"iss"` // Its type must not cost us the expiry.
	}
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return
	}
	// RFC 7519 allows a fraction.
	if seconds, err := json.Number(claims.Exp).Float64(); err == nil && seconds > 0 && seconds < year10000 {
		j.expiry = time.Unix(int64(seconds), 0).UTC()
	}
	var iss string
	_ = json.Unmarshal(claims.Iss, &iss)
	if issuer, err := url.Parse(iss); err == nil {
		j.issuerHost = strings.ToLower(issuer.Hostname())
	}
}
