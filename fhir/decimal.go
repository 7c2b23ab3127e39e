package fhir

import (
	"math/big"
	"strconv"
	"strings"

	"github.com/ehrkit/ehrkit/internal/httpx"
)

// maxExactDigits keeps a short text such as 1e999999999 from costing gigabytes.
const maxExactDigits = 1000

// Decimal is a number that keeps its digits: in a lab result 1.50 says more
// than 1.5 does. The zero value is an absent one, which is not 0.
type Decimal struct {
	text string
}

func errDecimal() error {
	return httpx.Invalid("fhir", "parse decimal", "want digits with an optional sign, fraction and exponent")
}

// ParseDecimal reads a number as JSON writes it. It also accepts "+5", ".5" and
// "05", which it keeps as "5", "0.5" and "5".
func ParseDecimal(s string) (Decimal, error) {
	sign, rest := cutSign(s)
	whole, tail := rest[:leadingDigits(rest)], rest[leadingDigits(rest):]
	rest = tail
	if fraction, ok := strings.CutPrefix(rest, "."); ok && leadingDigits(fraction) > 0 {
		rest = fraction[leadingDigits(fraction):]
	} else if whole == "" {
		return Decimal{}, errDecimal()
	}
	if rest != "" {
		_, exponent := cutSign(rest[1:])
		if (rest[0] != 'e' && rest[0] != 'E') || exponent == "" || leadingDigits(exponent) != len(exponent) {
			return Decimal{}, errDecimal()
		}
	}
	if whole = strings.TrimLeft(whole, "0"); whole == "" {
		whole = "0"
	}
	return Decimal{strings.TrimPrefix(sign, "+") + whole + tail}, nil
}

func cutSign(s string) (sign, rest string) {
	if s != "" && (s[0] == '+' || s[0] == '-') {
		return s[:1], s[1:]
	}
	return "", s
}

// String returns the digits as the server wrote them, or "" if it is absent.
func (d Decimal) String() string { return d.text }

// IsZero reports whether the element is absent. It is false for the number 0.
func (d Decimal) IsZero() bool { return d.text == "" }

// Float64 returns the nearest float64. It reports false if the value is absent
// or too large for one.
func (d Decimal) Float64() (float64, bool) {
	f, err := strconv.ParseFloat(d.text, 64)
	if err != nil {
		return 0, false
	}
	return f, true
}

// Rat returns the exact value. It reports false if the value is absent, is
// longer than 1,000 characters or has an exponent beyond ±1,000.
func (d Decimal) Rat() (*big.Rat, bool) {
	if d.IsZero() || len(d.text) > maxExactDigits {
		return nil, false
	}
	if i := strings.IndexAny(d.text, "eE"); i >= 0 {
		if e, err := strconv.Atoi(d.text[i+1:]); err != nil || e > maxExactDigits || e < -maxExactDigits {
			return nil, false
		}
	}
	return new(big.Rat).SetString(d.text)
}

// MarshalJSON writes the digits as a number, or null if it is absent.
func (d Decimal) MarshalJSON() ([]byte, error) {
	if d.IsZero() {
		return []byte("null"), nil
	}
	return []byte(d.text), nil
}

// UnmarshalJSON reads a number, quoted or not.
func (d *Decimal) UnmarshalJSON(data []byte) error { return unmarshalElement(data, d) }
