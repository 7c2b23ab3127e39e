package onehealthport

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"strings"
	"time"
	"unicode"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/textfile"
)

// JWTNotice is how long before the JWT expires the client starts to log a
// warning, once for each access token. A new JWT takes a support request.
const JWTNotice = 30 * 24 * time.Hour

// JWTExpiry returns when the JWT expires, and false if it does not say. The
// claim is read without checking the signature, which only OneHealthPort can do.
func (c *Client) JWTExpiry() (time.Time, bool) { return c.jwt.expiry, !c.jwt.expiry.IsZero() }

type jwt struct {
	value  ehrkit.Secret
	expiry time.Time // zero if it cannot be read
}

// parseJWT undoes what mail programs, editors and shells do to a token. Its
// errors follow the field's name.
func parseJWT(raw ehrkit.Secret) (jwt, error) {
	text, err := textfile.Decode([]byte(raw))
	if err != nil {
		return jwt{}, errors.New("is not text; copy it again from OneHealthPort's message")
	}
	value := strings.Map(func(r rune) rune {
		// Cf holds the zero-width spaces and soft hyphens that HTML mail wraps long words with.
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, string(text))
	value = strings.Trim(value, `"'`)
	if value == "" {
		return jwt{}, errors.New("is missing; OneHealthPort issues one for each environment")
	}
	if strings.ContainsFunc(value, func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-_.+/=", r)
	}) {
		return jwt{}, errors.New("holds a character that no JWT has; copy only the token from OneHealthPort's message")
	}
	return jwt{value: ehrkit.Secret(value), expiry: readExpiry(value)}, nil
}

func readExpiry(token string) time.Time {
	const year10000 = 253402300800
	parts := strings.Split(token, ".")
	if len(parts) != 3 {
		return time.Time{}
	}
	payload, err := base64.RawURLEncoding.DecodeString(strings.NewReplacer("+", "-", "/", "_", "=", "").Replace(parts[1]))
	var claims struct {
		Exp jsonx.String `json:"exp"`
	}
	if err != nil || json.Unmarshal(payload, &claims) != nil {
		return time.Time{}
	}
	// RFC 7519 allows a fraction.
	if seconds, err := json.Number(claims.Exp).Float64(); err == nil && seconds > 0 && seconds < year10000 {
		return time.Unix(int64(seconds), 0).UTC()
	}
	return time.Time{}
}
