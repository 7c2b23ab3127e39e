package medent

import (
	"context"
	"encoding/json"
	"iter"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

const opPractices = "list practices"

// Listing is a practice in one of medent's directories.
type Listing struct {
	// ID is what [Client.Practice] takes. It is empty if URL is not that of a medent practice.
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
// registered clients.
func (c *Client) Practices(ctx context.Context) iter.Seq2[Listing, error] {
	return listings(func() ([]Listing, error) {
		resp, err := c.http.Do(ctx, httpx.Request{
			Op: opPractices, Method: http.MethodPost, URL: c.cfg.BaseURL + "/fhir/resources/practices.php", Header: httpx.Form(),
			Body: []byte(url.Values{"clientid": {c.cfg.ClientID}}.Encode()), Replay: true, Limit: c.http.Limits().Page,
		})
		if err != nil {
			return nil, err
		}
		var body json.RawMessage
		if err := resp.JSON(&body); err != nil {
			return nil, err
		}
		list, ok := practiceList(body)
		if !ok {
			return nil, resp.BadReply("the reply is not a list of practices with name and baseUrl; check the client id")
		}
		return list, nil
	})
}

// practiceList reads an array, an object around one, or a single entry: the container's shape is
// not documented. An empty array beside a full one, such as "errors", is passed over.
func practiceList(body json.RawMessage) (list []Listing, ok bool) {
	var object map[string]json.RawMessage
	if json.Unmarshal(body, &object) != nil {
		return practiceArray(body)
	}
	if one, ok := practiceArray(slices.Concat([]byte("["), body, []byte("]"))); ok {
		return one, true
	}
	var empty, unreadable bool
	for _, name := range slices.Sorted(maps.Keys(object)) {
		found, ok := practiceArray(object[name])
		list = append(list, found...)
		empty = empty || ok
		unreadable = unreadable || !ok && (object[name][0] == '[' || strings.HasPrefix(name, "error") && object[name][0] == '"')
	}
	return list, len(list) > 0 || empty && !unreadable
}

func practiceArray(data json.RawMessage) ([]Listing, bool) {
	var entries []struct{ Name, BaseURL jsonx.String }
	if json.Unmarshal(data, &entries) != nil || entries == nil {
		return nil, false
	}
	list, found := make([]Listing, len(entries)), len(entries) == 0
	for i, entry := range entries {
		list[i] = newListing(string(entry.Name), string(entry.BaseURL))
		found = found || entry.BaseURL != ""
	}
	if !found {
		return nil, false
	}
	return list, true
}

// DirectoryConfig says where the open directory is. Its zero value is medent's own.
type DirectoryConfig struct {
	// BaseURL is as in [Config].
	BaseURL string
	HTTP    ehrkit.HTTP
}

// Directory yields the practices in medent's open list of service base URLs, which needs no
// registration. A practice that is missing has usually not asked medent for the API yet.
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
		if err != nil {
			yield(Listing{}, err)
			return
		}
		for _, listing := range list {
			if !yield(listing, nil) {
				return
			}
		}
	}
}
