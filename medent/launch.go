package medent

import (
	"context"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/access"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/smart"
)

// relistAfter keeps visitors who invent practices from making us hammer the directory.
const relistAfter = time.Minute

// Lookup fits [smart.LauncherConfig.Lookup], for an app that any medent practice may launch. It
// allows the practices that [Client.Practice] has been asked for and those that [Client.Practices]
// lists, which it fetches at most once a minute. A URL that is not medent's gets nil, with no
// request. For a fixed set of practices, list their [Practice.SMART] clients instead.
func (c *Client) Lookup(ctx context.Context, fhirURL string) (*smart.Client, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	id, ours := c.practiceAt(fhirURL)
	if !ours {
		return nil, nil
	}
	c.mu.Lock()
	p := c.practices[id]
	c.mu.Unlock()
	if p != nil {
		return p.SMART(), nil
	}
	if listed, err := c.isListed(ctx, id); !listed {
		return nil, err
	}
	p, err := c.Practice(id)
	if err != nil {
		return nil, err
	}
	return p.SMART(), nil
}

// PracticeOf returns the practice at which a session was launched, as read with that session.
func (c *Client) PracticeOf(session *smart.Session) (*Practice, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	if session == nil {
		return nil, httpx.Invalid(vendor, opConfigure, "the session is nil")
	}
	id, ours := c.practiceAt(session.Info().BaseURL)
	if !ours {
		return nil, httpx.Invalid(vendor, opConfigure, "the session is not from a medent practice")
	}
	p, err := c.Practice(id)
	if err != nil {
		return nil, err
	}
	return p.WithTokens(session), nil
}

func (c *Client) practiceAt(fhirURL string) (id string, ours bool) {
	base, id, err := SplitURL(fhirURL)
	return id, err == nil && access.SameServer(base, c.cfg.BaseURL)
}

// listedPractices is the last answer of the directory.
type listedPractices struct {
	// turn is a lock that a caller can stop waiting for.
	turn chan struct{}
	at   time.Time
	ids  map[string]bool
	err  error
}

func (c *Client) isListed(ctx context.Context, id string) (bool, error) {
	l := &c.listed
	select {
	case l.turn <- struct{}{}:
		defer func() { <-l.turn }()
	case <-ctx.Done():
		return false, &ehrkit.Error{Vendor: vendor, Op: opPractices, Err: ctx.Err()}
	}
	if l.ids[id] {
		return true, nil
	}
	if c.cfg.Now().Sub(l.at) < relistAfter {
		return false, l.err
	}
	list, err := c.fetchPractices(ctx)
	if err != nil && ctx.Err() != nil {
		return false, err // One visitor's leaving says nothing about the directory.
	}
	// Only a whole list can show that a practice has left it.
	if l.at, l.err = c.cfg.Now(), err; err == nil || l.ids == nil {
		l.ids = map[string]bool{}
	}
	for _, listing := range list {
		l.ids[listing.ID] = true
	}
	if l.ids[id] {
		return true, nil
	}
	return false, err
}
