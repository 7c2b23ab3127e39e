package medent

import (
	"context"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/httpx"
)

const opPractices = "list practices"

// Listing is a practice in one of medent's directories.
type Listing struct {
	// ID is what [Client.Practice] takes. It is empty if URL does not end in /fhir/R4/ and an id.
	ID   string
	Name string
	// URL is the practice's FHIR base, as published.
	URL string
	// Organizations, with their identifiers and addresses, and Status come only from [Directory].
	Organizations []fhir.EndpointOrganization
	Status        string
}

func newListing(name, fhirURL string) Listing {
	_, id, _ := SplitURL(fhirURL)
	return Listing{ID: id, Name: strings.TrimSpace(name), URL: strings.TrimSpace(fhirURL)}
}

// Practices yields the practices that are ready to be queried, from the list that medent gives to
// registered clients. If part of the list is unreadable, the rest is followed by [fhir.ErrIncomplete].
func (c *Client) Practices(ctx context.Context) iter.Seq2[Listing, error] {
	return listings(func() ([]Listing, error) { return c.fetchPractices(ctx) })
}

// fetchPractices may return practices together with an error.
func (c *Client) fetchPractices(ctx context.Context) ([]Listing, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	resp, err := c.http.Do(ctx, httpx.Request{
		Op: opPractices, Method: http.MethodPost, URL: c.cfg.BaseURL + "/fhir/resources/practices.php", Header: httpx.Form(),
		Body: []byte(url.Values{"clientid": {c.cfg.ClientID}}.Encode()), Replay: true, Limit: c.http.Limits().Page,
	})
	if err != nil {
		return nil, err
	}
	var body any
	if err := resp.JSON(&body); err != nil {
		return nil, err
	}
	var list practiceList
	list.read(body)
	switch {
	case list.addresses == 0 && !list.isEmpty():
		return nil, resp.BadReply("the reply is not a list of practices with name and baseUrl; check the client id")
	case list.damaged:
		e := resp.BadReply("%v: the list of practices holds an error or an unreadable entry", fhir.ErrIncomplete)
		e.Err = fmt.Errorf("%w: %w", fhir.ErrIncomplete, e.Err)
		return list.entries, e
	}
	return list.entries, nil
}

// DirectoryConfig says where the open directory is. Its zero value is medent's own.
type DirectoryConfig struct {
	// BaseURL is as in [Config].
	BaseURL string
	HTTP    ehrkit.HTTP
}

// Directory yields the practices in medent's open list of service base URLs, which needs no
// registration. A practice that is missing has usually not asked medent for the API yet. If part of
// the list is unreadable, the rest is followed by [fhir.ErrIncomplete].
func Directory(ctx context.Context, cfg DirectoryConfig) iter.Seq2[Listing, error] {
	return listings(func() ([]Listing, error) {
		base, err := baseURL("fetch directory", cfg.BaseURL)
		if err != nil {
			return nil, err
		}
		endpoints, err := fhir.FetchDirectory(ctx, fhir.DirectoryConfig{
			URL: base + "/fhir/resources/ServiceBaseURL.php", HTTP: cfg.HTTP, Vendor: vendor,
		})
		list := make([]Listing, len(endpoints))
		for i, e := range endpoints {
			list[i] = newListing(e.Name, e.Address)
			list[i].Organizations, list[i].Status = e.Organizations, e.Status
		}
		return list, err
	})
}

func listings(fetch func() ([]Listing, error)) iter.Seq2[Listing, error] {
	return func(yield func(Listing, error) bool) {
		list, err := fetch()
		for _, listing := range list {
			if !yield(listing, nil) {
				return
			}
		}
		if err != nil {
			yield(Listing{}, err)
		}
	}
}
