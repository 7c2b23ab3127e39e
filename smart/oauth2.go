package smart

import (
	"context"
	"time"

	"golang.org/x/oauth2"

	"github.com/ehrkit/ehrkit/internal/tokencache"
)

// OAuth2 adapts the session for code that takes an [oauth2.TokenSource]. Its tokens carry no
// refresh token, so that nothing else can spend it. ctx bounds every call of the source.
func (s *Session) OAuth2(ctx context.Context) oauth2.TokenSource {
	if err := s.check(); err != nil {
		return failing(err)
	}
	return adapt(ctx, s.tokens)
}

// OAuth2 adapts the backend for code that takes an [oauth2.TokenSource]. ctx bounds every call of
// the source.
func (b *Backend) OAuth2(ctx context.Context) oauth2.TokenSource {
	if err := b.check(); err != nil {
		return failing(err)
	}
	return adapt(ctx, b.tokens)
}

type oauth2Source func() (*oauth2.Token, error)

func (f oauth2Source) Token() (*oauth2.Token, error) { return f() }

func failing(err error) oauth2Source {
	return func() (*oauth2.Token, error) { return nil, err }
}

func adapt(ctx context.Context, tokens *tokencache.Cache) oauth2Source {
	return func() (*oauth2.Token, error) {
		value, err := tokens.Token(ctx, "")
		if err != nil {
			return nil, err
		}
		current := tokens.Current()
		if current.Value == "" {
			// It was withdrawn just now. A zero expiry would tell oauth2 that it lasts for ever.
			current = tokencache.Token{Value: value, Expiry: time.Unix(1, 0)}
		}
		return &oauth2.Token{AccessToken: current.Value.Reveal(), TokenType: "Bearer", Expiry: current.Expiry}, nil
	}
}
