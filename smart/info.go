package smart

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/jsonx"
)

// Info is what a server has said about a session. What it did not say is empty. Printing or
// logging an Info shows none of it.
type Info struct {
	// BaseURL is the FHIR base that the session's tokens are for.
	BaseURL string
	// Patient and Encounter are the ids of those in context.
	Patient, Encounter string
	// FHIRUser refers to the user's own resource, such as "Practitioner/7", and may be an absolute
	// URL. It is from the id_token, or else from the token reply.
	FHIRUser string
	// Identity is nil unless the launch asked for "openid" and the server sent an id_token.
	Identity *Identity
	// FHIRContext lists the other resources in context.
	FHIRContext []ContextItem
	// NeedPatientBanner is nil if the EHR did not say whether the app must show who the patient is.
	NeedPatientBanner *bool
	// StyleURL leads to the EHR's colours and fonts.
	StyleURL       string
	Intent, Tenant string

	// Requested is what the launch asked for, and Scopes what was granted. A reply that names no
	// scope that means anything, as with "none", counts as granting what was asked for.
	Requested, Scopes Scopes
	// Expiry is when the access token ends. It is zero if that is unknown and it cannot be renewed.
	Expiry time.Time
	// Refreshable says that there is a refresh token.
	Refreshable bool
	// AppState is [LaunchOptions.AppState].
	AppState string
	// Members holds every member of the token replies but the tokens, a server's own included.
	Members map[string]json.RawMessage
}

// ContextItem is one entry of fhirContext. It has at least one of Reference, Canonical and Identifier.
type ContextItem struct {
	Reference, Canonical string
	// Identifier is a FHIR Identifier.
	Identifier json.RawMessage
	// Type is the resource type, and Role what it is to the launch. Either may be empty.
	Type, Role string
}

// Identity is the user, from the id_token that was verified at the launch.
type Identity struct {
	// Issuer and Subject together identify the user for good. A server names its own issuer, so an app
	// with several must key its users by [Info.BaseURL] too, or one could pose as another's users.
	Issuer, Subject string
	// IDToken is the token itself, as an id_token_hint needs it.
	IDToken ehrkit.Secret
}

// Claims decodes the id_token's claims into v, as [json.Unmarshal] does.
func (i Identity) Claims(v any) error {
	_, rest, _ := strings.Cut(i.IDToken.Reveal(), ".")
	encoded, _, _ := strings.Cut(rest, ".")
	payload, _ := base64.RawURLEncoding.DecodeString(encoded)
	if err := jsonx.Redact(json.Unmarshal(payload, v)); err != nil {
		return &ehrkit.Error{Vendor: defaultVendor, Op: "read claims", Kind: ehrkit.ErrInvalidInput, Err: err}
	}
	return nil
}

func (r *record) info() Info {
	m := r.Members
	info := Info{
		BaseURL: r.BaseURL, Patient: m.id("patient"), Encounter: m.id("encounter"), FHIRUser: member[string](m, "fhirUser"),
		FHIRContext: contextItems(m), StyleURL: member[string](m, "smart_style_url"), Intent: m.id("intent"), Tenant: m.id("tenant"),
		Requested: slices.Clone(r.Requested), Scopes: slices.Clone(r.Scopes), Expiry: r.Expiry, Refreshable: r.RefreshToken != "",
		AppState: string(r.AppState), Members: make(map[string]json.RawMessage, len(m)),
	}
	for name, value := range m {
		info.Members[name] = bytes.Clone(value)
	}
	if banner := member[jsonx.Bool](m, "need_patient_banner"); banner.Present {
		info.NeedPatientBanner = &banner.Value
	}
	var claims members
	if identity := (Identity{IDToken: ehrkit.Secret(r.IDToken)}); r.IDToken != "" && identity.Claims(&claims) == nil {
		identity.Issuer, identity.Subject = claims.text("iss"), claims.text("sub")
		info.Identity, info.FHIRUser = &identity, cmp.Or(member[string](claims, "fhirUser"), legacyUser(claims), info.FHIRUser)
	}
	return info
}

// id reads a string or a number. Some servers write false for "none".
func (m members) id(name string) string {
	if raw := string(m[name]); raw == "false" || raw == "true" {
		return ""
	}
	return m.text(name)
}

// legacyUser reads the profile claim, where early SMART servers put the user's resource, unless it
// is OpenID's own link to a web page.
func legacyUser(claims members) string {
	profile := member[string](claims, "profile")
	if parts := strings.Split(profile, "/"); len(parts) >= 2 &&
		slices.Contains([]string{"Patient", "Practitioner", "PractitionerRole", "RelatedPerson", "Person"}, parts[len(parts)-2]) {
		return profile
	}
	return ""
}

func contextItems(m members) []ContextItem {
	var items []ContextItem
	for _, raw := range member[jsonx.List[json.RawMessage]](m, "fhirContext") {
		var item ContextItem
		var object members
		// SMART 2.0 lists plain references, and later versions list objects.
		if json.Unmarshal(raw, &item.Reference) != nil && json.Unmarshal(raw, &object) == nil {
			item = ContextItem{
				Reference: object.text("reference"), Canonical: object.text("canonical"), Identifier: object["identifier"],
				Type: object.text("type"), Role: object.text("role"),
			}
		}
		if item.Reference != "" || item.Canonical != "" || item.Identifier != nil {
			items = append(items, item)
		}
	}
	return items
}

// Format hides the patient and the user.
func (Info) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "smart.Info") }

// LogValue implements [slog.LogValuer].
func (i Info) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(i)) }

// Format hides the resource.
func (ContextItem) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "smart.ContextItem") }

// LogValue implements [slog.LogValuer].
func (i ContextItem) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(i)) }

// Format hides the user.
func (Identity) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "smart.Identity") }

// LogValue implements [slog.LogValuer].
func (i Identity) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(i)) }
