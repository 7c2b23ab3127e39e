package bulk

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

// Manifest lists an export's files, from all of its pages.
type Manifest struct {
	// TransactionTime is the server's time at which the data was current, and the Since of the next
	// export. It is zero if the server gave none, or one without a zone or otherwise unreadable.
	TransactionTime time.Time
	// Expires is when the server will delete the files, or zero if it did not say.
	Expires time.Time

	// Output holds the resources.
	Output []File
	// Deleted holds transaction Bundles that name the resources deleted since Params.Since.
	Deleted []File
	// Errors holds OperationOutcomes, from the manifest's "error" or "outcome". One of severity
	// "error" or "fatal" means that Output lacks something.
	Errors []File

	transactionText string
	request         string // a digest
	pages           []pageCounts
}

// pageCounts says how many files a page added to each list.
type pageCounts struct{ output, deleted, errors int }

// Format prints the number of files, and none of the server's text.
func (m Manifest) Format(s fmt.State, _ rune) { _, _ = io.WriteString(s, m.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (m Manifest) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("bulk.Manifest(%d output, %d deleted, %d error files)", len(m.Output), len(m.Deleted), len(m.Errors)))
}

// Kind says which list of a manifest a file is in.
type Kind string

// The kinds of file.
const (
	KindOutput  Kind = "output"
	KindDeleted Kind = "deleted"
	KindError   Kind = "error"
)

// File is one entry of a manifest.
type File struct {
	Kind Kind
	// Type is the resource type that the server gave, or "".
	Type string
	// URL is a secret because it may be signed.
	URL ehrkit.Secret
	// RequiresToken says whether the access token goes with the request. It goes only to the
	// configured server and HTTP.TrustedOrigins.
	RequiresToken bool
	// Count is the number of resources and Size that of bytes, where the server gave them.
	Count, Size *int64

	// The catalog renews an expired URL. It is nil in a File that came from no manifest.
	catalog *catalog
	slot    int
}

// Format prints the kind and the type.
func (f File) Format(s fmt.State, _ rune) { _, _ = io.WriteString(s, f.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (f File) LogValue() slog.Value {
	return slog.StringValue("bulk.File(" + strings.TrimSpace(string(f.Kind)+" "+f.Type) + ")")
}

// files returns every entry, in the order in which they are fetched.
func (m *Manifest) files() []*File {
	files := make([]*File, 0, len(m.Output)+len(m.Deleted)+len(m.Errors))
	for _, list := range [][]File{m.Output, m.Deleted, m.Errors} {
		for i := range list {
			files = append(files, &list[i])
		}
	}
	return files
}

type manifestPage struct {
	TransactionTime     lenient[jsonx.String]
	Request             lenient[jsonx.String]
	RequiresAccessToken jsonx.Bool
	Output              *jsonx.List[manifestEntry]
	Deleted             jsonx.List[manifestEntry]
	Error, Outcome      jsonx.List[manifestEntry]
	Link                jsonx.List[struct{ Relation, URL jsonx.String }]
}

type manifestEntry struct {
	URL             jsonx.String
	Type            lenient[jsonx.String]
	Count, FileSize lenient[jsonx.Int]
}

// lenient reads a member of the wrong shape as absent. It is for those that an export can do without.
type lenient[T any] struct{ value T }

func (l *lenient[T]) UnmarshalJSON(data []byte) error {
	_ = jsonx.Decode(data, 1, &l.value)
	return nil
}

// readManifestPage returns nil for the reply of a running job that lists no files.
func readManifestPage(resp *httpx.Response) (*manifestPage, error) {
	page := new(manifestPage)
	err := resp.JSON(page)
	// A server that leaves out empty lists still gives the time.
	isManifest := err == nil && (page.Output != nil || page.TransactionTime.value != "")
	switch {
	case isManifest:
		return page, nil
	case isRunning(resp):
		return nil, nil
	case errors.Is(err, ehrkit.ErrLimitExceeded):
		return nil, err
	case err != nil:
		return nil, httpx.Retry(err)
	}
	if issues, ok := outcome.Parse(resp.Body); ok {
		e := outcome.Error(resp, issues, "the server sent an OperationOutcome in place of the manifest")
		if !errors.Is(e, ehrkit.ErrUnauthorized) && !errors.Is(e, ehrkit.ErrForbidden) {
			markFailed(resp, e)
		}
		return nil, e
	}
	return nil, resp.BadReply("the reply is not an export manifest")
}

// manifestPages joins pages into one manifest.
type manifestPages struct {
	manifest *Manifest
	token    jsonx.Bool
	visited  map[string]bool
	listed   map[listedLink]bool
}

type listedLink struct {
	kind Kind
	url  string
}

// add takes in a page and returns the link to the next, or "".
func (p *manifestPages) add(resp *httpx.Response, page *manifestPage, maxPages int) (string, error) {
	text := strings.TrimSpace(string(page.TransactionTime.value))
	if p.manifest == nil {
		p.manifest = &Manifest{TransactionTime: parseInstant(text), transactionText: text, request: digest(string(page.Request.value))}
		p.manifest.Expires, _ = http.ParseTime(resp.Header.Get("Expires"))
		p.visited, p.listed = map[string]bool{}, map[listedLink]bool{}
	}
	m := p.manifest
	if t := parseInstant(text); !t.IsZero() && !m.TransactionTime.IsZero() && !t.Equal(m.TransactionTime) {
		return "", resp.BadReply("the manifest's pages have different transaction times, so they are not of one export")
	}
	before := pageCounts{len(m.Output), len(m.Deleted), len(m.Errors)}
	p.visited[resp.URL.String()] = true
	p.token = cmp.Or(page.RequiresAccessToken, p.token)

	if page.Output == nil {
		page.Output = new(jsonx.List[manifestEntry])
	}
	if !p.addFiles(resp, &m.Output, KindOutput, *page.Output) ||
		!p.addFiles(resp, &m.Deleted, KindDeleted, page.Deleted) ||
		!p.addFiles(resp, &m.Errors, KindError, slices.Concat(page.Error, page.Outcome)) {
		return "", resp.BadReply("the manifest lists a file without a usable URL")
	}
	m.pages = append(m.pages, pageCounts{len(m.Output) - before.output, len(m.Deleted) - before.deleted, len(m.Errors) - before.errors})
	for _, link := range page.Link {
		if !strings.EqualFold(strings.TrimSpace(string(link.Relation)), "next") {
			continue
		}
		next, ok := resolve(resp.URL, string(link.URL))
		switch {
		case !ok:
			return "", resp.BadReply("the manifest's next link is not a URL")
		case startsExport(next):
			return "", resp.BadReply("the manifest's next link would start another export")
		case p.visited[next]:
			return "", resp.BadReply("the manifest's next link leads back to an earlier page")
		case len(m.pages) >= maxPages:
			return "", resp.Fail(ehrkit.ErrLimitExceeded, "the manifest has more than %d pages (see Limits.Pages)", maxPages)
		}
		p.visited[next] = true
		return next, nil
	}
	return "", nil
}

func (p *manifestPages) addFiles(resp *httpx.Response, files *[]File, kind Kind, entries []manifestEntry) bool {
	*files = slices.Grow(*files, len(entries))
	for _, entry := range entries {
		link, ok := resolve(resp.URL, string(entry.URL))
		if !ok {
			return false
		}
		if p.listed[listedLink{kind, link}] {
			continue // fetching it again would double its records
		}
		p.listed[listedLink{kind, link}] = true
		file := File{
			Kind: kind, URL: ehrkit.Secret(link), RequiresToken: p.token.Value || !p.token.Present,
			Count: amount(entry.Count.value), Size: amount(entry.FileSize.value),
		}
		if name := strings.TrimSpace(string(entry.Type.value)); isTypeName(name) {
			file.Type = name
		}
		*files = append(*files, file)
	}
	return true
}

// amount returns nil for a number that is absent, or negative to say that it is unknown.
func amount(n jsonx.Int) *int64 {
	if !n.Present || n.Value < 0 {
		return nil
	}
	return &n.Value
}

// parseInstant reads a time that names its zone. One that does not could be hours out, and an
// export since then would miss records.
func parseInstant(text string) time.Time {
	text = strings.ToUpper(strings.Replace(text, " ", "T", 1))
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05Z07", "2006-01-02T15:04Z07:00"} {
		if t, err := time.Parse(layout, text); err == nil && t.UTC().Year() >= 1 && t.UTC().Year() <= 9999 {
			return t.UTC()
		}
	}
	return time.Time{}
}
