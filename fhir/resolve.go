package fhir

import (
	"bytes"
	"context"
	"errors"
	"net/url"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
)

// Resolve returns the resource that ref points to. from is the resource that
// holds ref, in which a "#id" reference is looked up; otherwise it may be zero.
//
// A relative reference is read from this server. An absolute one is read only
// if it is on this origin or one of HTTP.TrustedOrigins. A reference by search
// ("Practitioner?identifier=..."), or by a type and an identifier alone, must
// have exactly one match.
func (c *Client) Resolve(ctx context.Context, from Resource, ref Reference) (Resource, error) {
	const op = "resolve reference"
	text := strings.TrimSpace(ref.Reference)
	switch {
	case c.unmade():
		return Resource{}, c.invalid(op, errUnmade)
	case text == "" && ref.Type != "" && ref.Identifier.Value != "":
		resourceType := strings.TrimPrefix(ref.Type, "http://hl7.org/fhir/StructureDefinition/")
		return c.resolveSearch(ctx, resourceType, Token("identifier", ref.Identifier.System, ref.Identifier.Value))
	case text == "":
		return Resource{}, c.invalid(op, errors.New("the reference has neither a URL nor a type and an identifier"))
	case text[0] == '#':
		if r, ok := findContained(from, text); ok {
			return r, nil
		}
		return Resource{}, c.failure(op, ehrkit.ErrNotFound, "the resource contains nothing with that id; pass the resource that holds the reference")
	case strings.HasPrefix(text, "urn:"):
		return Resource{}, c.failure(op, ehrkit.ErrNotFound, "a urn: reference can be found only in the Bundle that it came in")
	}
	if resourceType, query, ok := strings.Cut(text, "?"); ok && isTypeName(resourceType) {
		return c.resolveSearch(ctx, resourceType, ParseQuery(query)...)
	}
	to, ok := parseTarget(text)
	if !ok {
		return Resource{}, c.invalid(op, errors.New("the reference does not end in a resource type and an id"))
	}
	return c.read(ctx, "read "+to.resourceType, to.resourceType, resolveLink(c.base, c.base, to.address()))
}

// Resolve is [Client.Resolve] that looks in the page first, so an included
// resource costs no request.
func (p *Page) Resolve(ctx context.Context, from Resource, ref Reference) (Resource, error) {
	if p == nil {
		p = new(Page)
	}
	// The full URL comes first because it tells servers apart, but entries need not have one.
	root := p.client.BaseURL() + "/"
	relative := strings.TrimPrefix(strings.TrimSpace(ref.Reference), root)
	for _, text := range []string{root + relative, relative} {
		if r, ok := p.Bundle.Find(from, Reference{Reference: text}); ok {
			return r, nil
		}
	}
	return p.client.Resolve(ctx, from, ref)
}

// Find returns the resource in the Bundle that ref points to, and makes no
// request. from is the resource that holds ref: "#id" is looked up in it, and a
// relative reference stays on its server. If from is zero, a relative reference
// that fits entries from several servers finds none.
func (b Bundle) Find(from Resource, ref Reference) (Resource, bool) {
	text := strings.TrimSpace(ref.Reference)
	if strings.HasPrefix(text, "#") {
		return findContained(from, text)
	}
	to, literal := parseTarget(text)
	relative := to.base == ""
	if i := slices.IndexFunc(b.Entries, func(e BundleEntry) bool { return bytes.Equal(e.Resource.JSON(), from.JSON()) }); relative && i >= 0 {
		to.base = b.Entries[i].server()
	}
	var found BundleEntry
	for _, entry := range b.Entries {
		switch {
		case entry.Resource.IsZero():
		case text != "" && entry.FullURL == text:
			return entry.Resource, true
		case !literal || !to.is(entry.Resource):
		case entry.server() != to.base && (!relative || entry.server() != "" && to.base != ""):
		case found.Resource.IsZero():
			found = entry
		case found.server() != entry.server():
			return Resource{}, false
		}
	}
	return found.Resource, !found.Resource.IsZero()
}

// server returns the base URL in the entry's full URL, or "" if there is none.
func (e BundleEntry) server() string {
	at, _ := parseTarget(e.FullURL)
	return at.base
}

// findContained looks up "#id", or "#" for from itself.
func findContained(from Resource, text string) (Resource, bool) {
	if text == "#" {
		return from, !from.IsZero()
	}
	for _, r := range from.Contained() {
		// DSTU2 servers repeat the # in the contained resource's id.
		if r.ID() == text[1:] || r.ID() == text {
			return r, true
		}
	}
	return Resource{}, false
}

func (c *Client) resolveSearch(ctx context.Context, resourceType string, params ...Param) (Resource, error) {
	const op = "resolve reference"
	var found Resource
	// A server that ignored the condition could answer with one record, the wrong one.
	for r, err := range c.Search(ctx, resourceType, append(params, Strict())...) {
		switch {
		case err != nil:
			return Resource{}, err
		case !found.IsZero():
			return Resource{}, c.invalid(op, errors.New("the reference matches more than one resource"))
		}
		found = r
	}
	if found.IsZero() {
		return Resource{}, c.failure(op, ehrkit.ErrNotFound, "the reference matches no resource")
	}
	return found, nil
}

func (c *Client) failure(op string, kind error, message string) *ehrkit.Error {
	return &ehrkit.Error{Vendor: c.Vendor(), Op: op, Kind: kind, Message: message}
}

// A target is a literal reference taken apart.
type target struct {
	base                      string // up to and with the slash before the type; empty if relative
	resourceType, id, version string
}

func parseTarget(text string) (target, bool) {
	resourceType, id, ok := Reference{Reference: text}.Target()
	if !ok || checkID(id) != nil {
		return target{}, false
	}
	path, version, versioned := strings.Cut(text, "/_history/")
	if versioned && checkID(version) != nil {
		return target{}, false
	}
	return target{strings.TrimSuffix(path, resourceType+"/"+id), resourceType, id, version}, true
}

func (t target) address() string {
	address := t.base + t.resourceType + "/" + url.PathEscape(t.id)
	if t.version != "" {
		address += "/_history/" + url.PathEscape(t.version)
	}
	return address
}

// is reports whether r is the target, and in its version if it names one.
func (t target) is(r Resource) bool {
	if r.Type() != t.resourceType || r.ID() != t.id {
		return false
	}
	if t.version == "" {
		return true
	}
	var versioned struct{ Meta struct{ VersionID string } }
	_ = r.Decode(&versioned) // a version that cannot be read does not match
	return versioned.Meta.VersionID == t.version
}
