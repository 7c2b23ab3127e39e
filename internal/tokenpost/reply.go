package tokenpost

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/tokencache"
)

const (
	// AssumedLifetime is given to a token whose reply states none.
	AssumedLifetime = 5 * time.Minute
	maxLifetime     = 365 * 24 * time.Hour
)

// Reply is a token reply. A member of an unexpected type counts as absent: by
// now the grant is spent, and refusing the reply would lose the login.
type Reply struct {
	AccessToken  ehrkit.Secret
	RefreshToken ehrkit.Secret
	IDToken      ehrkit.Secret
	TokenType    string
	// Scope is separated by spaces.
	Scope string

	// Lifetime is expires_in, or zero if the server gave no usable one.
	Lifetime time.Duration
	// Issued is when the request was sent. Expiry is Lifetime later, or
	// [AssumedLifetime] later if that is zero.
	Issued, Expiry time.Time

	// Members is every member but the three tokens, as it came. It holds patient ids.
	Members map[string]json.RawMessage `json:"-"`
}

// Token returns the access token for a cache.
func (r Reply) Token() tokencache.Token {
	return tokencache.Token{Value: r.AccessToken, Issued: r.Issued, Expiry: r.Expiry}
}

// Format shows only the expiry.
func (r Reply) Format(f fmt.State, _ rune) { _, _ = fmt.Fprintf(f, "tokenpost.Reply%v", r.LogValue()) }

// LogValue shows only the expiry.
func (r Reply) LogValue() slog.Value { return slog.GroupValue(slog.Time("expiry", r.Expiry)) }

type members map[string]json.RawMessage

func (m members) reply(sent time.Time) Reply {
	r := Reply{
		AccessToken:  m.token("access_token"),
		RefreshToken: m.token("refresh_token"),
		IDToken:      m.token("id_token"),
		TokenType:    m.text("token_type"),
		Issued:       sent,
		Expiry:       sent.Add(AssumedLifetime),
		Members:      maps.Clone(m),
	}
	delete(r.Members, "access_token")
	delete(r.Members, "refresh_token")
	delete(r.Members, "id_token")

	var scopes jsonx.List[string]
	if json.Unmarshal(m["scope"], &scopes) == nil {
		r.Scope = strings.Join(scopes, " ")
	}
	// jsonx.Int would refuse 3599.7, which servers that subtract clocks do send.
	if seconds, err := strconv.ParseFloat(m.text("expires_in"), 64); err == nil && seconds >= 0.001 {
		r.Lifetime = time.Duration(math.Min(seconds, maxLifetime.Seconds()) * float64(time.Second))
		r.Expiry = sent.Add(r.Lifetime)
	}
	return r
}

// token takes only a string: false or 0 stands for no token.
func (m members) token(name string) ehrkit.Secret {
	var s string
	_ = json.Unmarshal(m[name], &s)
	return ehrkit.Secret(strings.TrimSpace(s))
}

func (m members) text(name string) string {
	var s jsonx.String
	_ = json.Unmarshal(m[name], &s)
	return strings.TrimSpace(string(s))
}
