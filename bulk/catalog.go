package bulk

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"strings"
	"sync"

	"github.com/ehrkit/ehrkit"
)

// errRelisted means that files fetched so far cannot be combined with those that the server lists now.
var errRelisted = errors.New("the manifest changed")

// catalog knows an export's files across readings of its manifest, in which a server may sign the
// URLs afresh, add files, or even list them in another order. Each file keeps its slot.
type catalog struct {
	client *Client
	job    Job
	// renewing admits one renewal at a time.
	renewing chan struct{}

	mu      sync.Mutex
	listing listing
	links   []*File // by slot; nil until a manifest has been matched
	// generation counts the manifests matched.
	generation int
	// guessed says that some slot was matched by its position alone.
	guessed  bool
	contents map[content]source // where each was first fetched
}

// content tells one file from another.
type content struct {
	kind Kind
	typ  string
	checksum
}

// source is a slot under one reading of the manifest. An earlier call's is generation -1.
type source struct{ slot, generation int }

// listing is what is stored of a manifest. URLs may be signed, so it has only their digests.
type listing struct {
	TransactionTime string `json:"transactionTime"`
	Request         string `json:"request,omitempty"`
	Slots           []slot `json:"files"`
	// Final says that the job was done, so that no slot will be added.
	Final bool `json:"final,omitempty"`
}

type slot struct {
	Kind Kind   `json:"kind"`
	Type string `json:"type,omitempty"`
	URL  string `json:"url"`
	Path string `json:"path"`
}

func slotOf(f *File) slot {
	path, _, _ := strings.Cut(f.URL.Reveal(), "?")
	return slot{Kind: f.Kind, Type: f.Type, URL: digest(f.URL.Reveal()), Path: digest(path)}
}

func digest(text string) string {
	if text == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:12])
}

func newCatalog(c *Client, job Job, known listing) *catalog {
	return &catalog{client: c, job: job, listing: known, renewing: make(chan struct{}, 1), contents: map[content]source{}}
}

// attachCatalog lets the files in status's manifest renew their own URLs.
func attachCatalog(c *Client, job Job, status Status) {
	m := status.Manifest
	cat := newCatalog(c, job, listing{})
	_, _ = cat.merge(status) // nothing is known that it could contradict
	for i, file := range m.files() {
		own := *file // the caller may change m
		cat.links[i] = &own
		file.catalog, file.slot = cat, i
	}
}

// merge takes in a manifest, and returns the listing of the files in it that are new.
func (c *catalog) merge(status Status) (listing, error) {
	m := status.Manifest
	c.mu.Lock()
	defer c.mu.Unlock()
	added, err := c.match(m)
	if err != nil {
		return listing{}, err
	}
	news := listing{TransactionTime: m.transactionText, Request: m.request, Slots: make([]slot, len(added)), Final: status.Done}
	for i, file := range added {
		news.Slots[i] = slotOf(file)
	}
	c.listing.extend(news)
	c.links = append(c.links, added...)
	return news, nil
}

func (l *listing) extend(more listing) {
	more.Slots = append(l.Slots[:len(l.Slots):len(l.Slots)], more.Slots...)
	*l = more
}

// match gives each slot its link in m, and returns the files that have no slot.
func (c *catalog) match(m *Manifest) ([]*File, error) {
	known, files := c.listing.Slots, m.files()
	if len(known) == 0 {
		return files, nil
	}
	if m.transactionText != c.listing.TransactionTime {
		if m.request != c.listing.Request {
			return nil, c.client.fail(opStatus, ehrkit.ErrNotFound, ErrJobGone, "the server has replaced this export by one that somebody else asked for")
		}
		return nil, c.relisted("has another transaction time")
	}
	listed := make([]slot, len(files))
	for i, file := range files {
		listed[i] = slotOf(file)
	}
	links, missing := make([]*File, len(known)), len(known)
	// From the surest likeness to the weakest: the URL, its path, then only the type.
	for _, key := range []func(slot) slot{
		func(s slot) slot { return s },
		func(s slot) slot { return slot{Kind: s.Kind, Type: s.Type, Path: s.Path} },
		func(s slot) slot { return slot{Kind: s.Kind, Type: s.Type} },
	} {
		candidates := map[slot][]int{}
		for i, file := range files {
			if file != nil {
				candidates[key(listed[i])] = append(candidates[key(listed[i])], i)
			}
		}
		for i, s := range known {
			if alike := candidates[key(s)]; links[i] == nil && len(alike) > 0 {
				c.guessed = c.guessed || len(alike) > 1
				links[i], files[alike[0]], candidates[key(s)] = files[alike[0]], nil, alike[1:]
				missing--
			}
		}
	}
	if missing > 0 {
		return nil, c.relisted("no longer lists some of its files")
	}
	c.links = links
	c.generation++
	var added []*File
	for _, file := range files {
		if file != nil {
			added = append(added, file)
		}
	}
	return added, nil
}

func (c *catalog) relisted(how string) error {
	return c.client.fail(opDownload, ehrkit.ErrUnavailable, errors.Join(errRelisted, ehrkit.ErrBadReply),
		"the manifest now %s, so its files must all be fetched again", how)
}

// link returns the current entry of a slot, and the generation to pass to renew if it has expired.
func (c *catalog) link(slot int) (File, int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return *c.links[slot], c.generation
}

// renew reads the manifest again, unless that has been done since the expired generation.
func (c *catalog) renew(ctx context.Context, slot, expired int) error {
	select {
	case c.renewing <- struct{}{}:
		defer func() { <-c.renewing }()
	case <-ctx.Done():
		return c.client.local(opDownload, ctx.Err())
	}
	if _, current := c.link(slot); current != expired {
		return nil
	}
	status, err := c.client.status(ctx, c.job)
	if err != nil || status.Manifest == nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	added, err := c.match(status.Manifest)
	// While the job runs, the next poll takes them in.
	if len(added) > 0 && c.listing.Final {
		return c.relisted("lists more files than when the export ended")
	}
	return err
}

// fetched notes a slot's content. It is the check on matching by position: had the order changed,
// some file would be missed only if another were fetched twice.
func (c *catalog) fetched(from source, sum checksum) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	key := content{c.listing.Slots[from.slot].Kind, c.listing.Slots[from.slot].Type, sum}
	first, seen := c.contents[key]
	if !seen {
		c.contents[key] = from
		return nil
	}
	// Two entries of one reading are two files, even if they are alike, as empty ones are.
	if c.guessed && first.slot != from.slot && first.generation != from.generation {
		return c.relisted("lists its files under new URLs and in a new order")
	}
	return nil
}

func (c *catalog) hasGuessed() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.guessed
}
