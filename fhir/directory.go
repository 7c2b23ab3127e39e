package fhir

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

// An Endpoint is one server in a vendor's directory.
type Endpoint struct {
	// Name is that of the first organization, or else the Endpoint's own.
	Name string
	// Address is the server's base URL as published: check it before you trust it.
	Address string
	// Status is "active", "off", "test" and so on.
	Status string
	// Organizations are those that manage the server or list it, followed by
	// their parts that list no server of their own.
	Organizations []EndpointOrganization
	// Resource is the Endpoint as it was written.
	Resource Resource
}

// An EndpointOrganization is a practice or a brand in a directory.
type EndpointOrganization struct {
	Name        string
	Identifiers Identifiers
	// Addresses are postal.
	Addresses []Address
	// Resource is the Organization as it was written.
	Resource Resource
}

// DirectoryConfig says where a directory is published.
type DirectoryConfig struct {
	// URL answers a GET with a Bundle, and needs no token.
	URL string
	// Vendor labels errors and log records. The default is "fhir".
	Vendor string

	HTTP ehrkit.HTTP
}

// Format leaves out the URL's path and query, which may hold a key.
func (c DirectoryConfig) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, c.LogValue().String()) }

// LogValue implements [slog.LogValuer].
func (c DirectoryConfig) LogValue() slog.Value {
	return slog.StringValue(fmt.Sprintf("{URL:%s Vendor:%s HTTP:%v}", printableOrigin(c.URL), c.Vendor, c.HTTP))
}

// FetchDirectory downloads a directory of servers, with all its pages, and
// returns its [Bundle.Endpoints]. The pages together may not exceed
// HTTP.Limits.Page. If some entries are unreadable or the server admits to
// leaving some out, it returns the others together with [ErrIncomplete].
func FetchDirectory(ctx context.Context, cfg DirectoryConfig) ([]Endpoint, error) {
	const op = "fetch directory"
	vendor := cmp.Or(cfg.Vendor, "fhir")
	if _, err := httpx.ParseURL(cfg.URL); err != nil {
		return nil, httpx.Invalid(vendor, op, "URL %v", err)
	}
	client, err := httpx.New(httpx.Config{Vendor: vendor, BaseURL: cfg.URL, HTTP: cfg.HTTP})
	if err != nil {
		return nil, err
	}
	first := httpx.Request{
		Op: op, URL: cfg.URL, Replay: true, Credentials: httpx.None, Limit: client.Limits().Page, Inspect: outcome.Inspect,
		// Many directories are static files, served as plain JSON.
		Header: http.Header{"Accept": {"application/fhir+json, application/json;q=0.9"}},
	}
	var all Bundle
	var incomplete error
	room := first.Limit
	for reply, err := range walk(ctx, client, nil, first) {
		if err != nil {
			return nil, err
		}
		if room -= int64(len(reply.resp.Body)); room < 0 {
			return nil, reply.resp.Fail(ehrkit.ErrLimitExceeded, "the directory is larger than %d bytes; raise HTTP.Limits.Page if that is expected", first.Limit)
		}
		incomplete = cmp.Or(incomplete, reply.incomplete())
		for _, entry := range reply.bundle.Entries {
			if entry.Resource.Type() != "OperationOutcome" {
				all.Entries = append(all.Entries, entry)
			} else if o := newOutcome(entry.Resource); incomplete == nil && o.admitsLoss() {
				incomplete = incompleteError(reply.resp, o)
			}
		}
	}
	return all.Endpoints(), incomplete
}

// Endpoints reads the Bundle as a directory of servers: each Endpoint, in
// order, with the Organizations that belong to it. These may be contained in
// it, be named by it, or name it.
func (b Bundle) Endpoints() []Endpoint {
	d := directory{byKey: map[string]*directoryEntry{}}
	for _, entry := range b.Entries {
		d.add(entry)
	}
	for _, org := range d.organizations {
		for _, ref := range org.Endpoint {
			if endpoint := d.find("Endpoint", ref); endpoint != nil {
				endpoint.members = append(endpoint.members, org)
			}
		}
		if parent := d.find("Organization", org.PartOf); parent != nil && len(org.Endpoint) == 0 {
			parent.members = append(parent.members, org)
		}
	}
	var endpoints []Endpoint
	for _, entry := range d.endpoints {
		endpoints = append(endpoints, d.endpoint(entry))
	}
	return endpoints
}

type directory struct {
	endpoints, organizations []*directoryEntry
	byKey                    map[string]*directoryEntry // by fullUrl and by Type/id
}

// A directoryEntry is an Endpoint or an Organization.
type directoryEntry struct {
	Name                         string
	Status                       string
	Identifier                   Identifiers
	Endpoint                     []Reference
	PartOf, ManagingOrganization Reference

	resource Resource
	members  []*directoryEntry // the organizations that point here
}

func newDirectoryEntry(r Resource) *directoryEntry {
	entry := new(directoryEntry)
	_ = r.Decode(entry) // one odd element must not cost a practice its place in the list
	entry.resource = r
	return entry
}

func (d *directory) add(e BundleEntry) {
	var list *[]*directoryEntry
	switch e.Resource.Type() {
	case "Endpoint":
		list = &d.endpoints
	case "Organization":
		list = &d.organizations
	default:
		return
	}
	entry := newDirectoryEntry(e.Resource)
	*list = append(*list, entry)
	d.byKey[e.Resource.Type()+" "+e.FullURL] = entry
	d.byKey[e.Resource.Type()+" "+e.Resource.ID()] = entry
}

// find takes a full URL, Type/id, or the bare id that some vendors write.
func (d *directory) find(resourceType string, ref Reference) *directoryEntry {
	_, id, _ := ref.Target()
	for _, key := range []string{ref.Reference, id, strings.TrimPrefix(ref.Reference, "urn:uuid:")} {
		if entry := d.byKey[resourceType+" "+key]; key != "" && entry != nil {
			return entry
		}
	}
	return nil
}

func (d *directory) endpoint(entry *directoryEntry) Endpoint {
	var queue []*directoryEntry
	if manager := d.find("Organization", entry.ManagingOrganization); manager != nil {
		queue = append(queue, manager)
	}
	// The reference to a contained organization is often malformed, so it is not needed.
	for _, r := range entry.resource.Contained() {
		if r.Type() == "Organization" {
			queue = append(queue, newDirectoryEntry(r))
		}
	}
	queue = slices.Concat(queue, entry.members)

	var wire struct{ Address string }
	_ = entry.resource.Decode(&wire)
	e := Endpoint{Address: strings.TrimSpace(wire.Address), Status: entry.Status, Resource: entry.resource}
	for seen := map[*directoryEntry]bool{}; len(queue) > 0; queue = queue[1:] {
		org := queue[0]
		if seen[org] {
			continue
		}
		seen[org] = true
		queue = append(queue, org.members...)
		var postal struct{ Address []Address }
		_ = org.resource.Decode(&postal)
		e.Organizations = append(e.Organizations, EndpointOrganization{org.Name, org.Identifier, postal.Address, org.resource})
		e.Name = cmp.Or(e.Name, org.Name)
	}
	e.Name = cmp.Or(e.Name, entry.Name, entry.ManagingOrganization.Display)
	return e
}
