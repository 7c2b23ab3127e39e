package hardening

import (
	"context"
	"encoding/base64"
	"errors"
	"io"
	"net/url"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/iheal"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/smart"
)

// An operation is one way to call an exported function that takes a context.
type operation struct {
	// name is "package.Function" or "package.Type.Method", and then any words that tell variants apart.
	name string
	// setUp returns the function or the method's receiver, and the arguments after the context.
	setUp func(*rig) []any
}

func (op operation) function() string { return strings.Fields(op.name)[0] }

// on is the set-up of a method whose arguments are always the same.
func on[T any](receiver func(*rig) T, args ...any) func(*rig) []any {
	return func(r *rig) []any { return append([]any{receiver(r)}, args...) }
}

const password = ehrkit.Secret(secret)

func operations() []operation {
	return slices.Concat(ihealOperations(), oneHealthPortOperations(), smartOperations(), storeOperations(),
		fhirOperations(), bulkOperations(), medentOperations(), geniusDocOperations())
}

func ihealOperations() []operation {
	client := func(r *rig) *iheal.Client {
		return must(iheal.New(show(r, iheal.Config{
			BaseURL: origin, PrivateKey: secret, HTTP: r.options(),
			Credentials: func(context.Context, string) (ehrkit.Secret, error) { return secret, nil },
			OnSuccess:   func(_ context.Context, reply iheal.Reply) { show(r, reply) },
		})))
	}
	session := func(r *rig) *iheal.Session { return must(client(r).Authenticate(r.ctx, private, secret)) }
	return []operation{
		{"iheal.Client.Authenticate", on(client, private, password)},
		{"iheal.Client.AuthenticateInstance", on(client, private, password)},
		{"iheal.Client.AuthenticateByToken", on(client, iheal.InstanceToken{Token: secret, EncryptedUserID: private, CipherTexts: map[string]string{"patientId": private}})},
		{"iheal.Client.SecurityQuestion", on(client, private)},
		{"iheal.Client.ResetPassword", on(client, iheal.SecurityQuestion{UserName: private, Text: private}, password)},
		{"iheal.Client.Terms", on(client, int64(1))},
		{"iheal.Session.AcceptTerms", on(session, iheal.Terms{FacilityID: 1, NoticeText: "Terms"})},
		{"iheal.Session.Call", on(session, iheal.Request{Path: "/service/api/v1/" + private, Body: map[string]string{"name": private}}, new(struct{ UserID int }))},
		{"iheal.Session.Close", on(session)},
		{"iheal.Session.Facilities", on(session)},
		{"iheal.Session.FacilitiesFor", on(session, "CCDA")},
		{"iheal.Session.Profile", on(session)},
		{"iheal.Session.SetPassword", on(session, iheal.PasswordChange{FacilityID: 1, Old: secret, New: secret + "2"})},
	}
}

func oneHealthPortOperations() []operation {
	client := func(r *rig) *onehealthport.Client {
		claims := base64.RawURLEncoding.EncodeToString([]byte(`{"sub":"` + private + `","exp":947000000}`)) // soon, which is logged
		return must(onehealthport.New(show(r, onehealthport.Config{
			BaseURL: origin, JWT: ehrkit.Secret("e30." + claims + "." + secret), FacilityID: "facility", HTTP: r.options(),
		})))
	}
	return []operation{
		{"onehealthport.Client.Submit", on(client, onehealthport.Document{RefID: private, XML: []byte(ccda)})},
		{"onehealthport.Client.SubmitBatch", func(r *rig) []any {
			open := func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(ccda)), nil }
			return []any{client(r), []onehealthport.Item{{RefID: private, Name: private, Open: open}}, onehealthport.BatchOptions{
				Journal: filepath.Join(r.dir(), "journal"), Progress: func(result onehealthport.Result) { show(r, result) },
			}}
		}},
	}
}

func appConfig(r *rig) smart.Config {
	return show(r, smart.Config{
		BaseURL: fhirURL, ClientID: clientID, ClientSecret: secret, RedirectURL: origin + "/callback",
		Scopes: smart.Scopes{"openid", "fhirUser", "offline_access", "patient/*.rs"}, HTTP: r.options(),
	})
}

var login = smart.Login{AccessToken: secret, RefreshToken: secret, Patient: private}

func smartOperations() []operation {
	app := func(r *rig) *smart.Client { return must(smart.New(appConfig(r))) }
	expired := func(r *rig, c *smart.Client) *smart.Session {
		old := login
		old.Expiry = time.Now().Add(-time.Hour)
		return must(c.Import(r.ctx, old))
	}
	session := func(r *rig) *smart.Session { return expired(r, app(r)) }
	backend := func(r *rig) *smart.Backend {
		return must(smart.NewBackend(show(r, smart.BackendConfig{
			BaseURL: fhirURL, ClientID: clientID, ClientSecret: secret, Scopes: smart.Scopes{"system/*.rs"}, HTTP: r.options(),
		})))
	}
	launch := smart.LaunchOptions{Launch: private, Issuer: fhirURL, AppState: private, Params: url.Values{"login_hint": {private}}}
	return []operation{
		{"smart.Discover", func(r *rig) []any { return []any{smart.Discover, fhirURL, r.options()} }},
		{"smart.Discover from metadata", func(r *rig) []any { return []any{smart.Discover, origin + "/old", r.options()} }},
		{"smart.Register", func(r *rig) []any {
			return []any{
				smart.Register, smart.RegisterConfig{URL: origin + "/register", InitialAccessToken: secret, HTTP: r.options()},
				smart.Registration{ClientName: "App", RedirectURLs: []string{origin + "/callback"}, SoftwareStatement: secret},
			}
		}},
		{"smart.Client.Begin", on(app, launch)},
		{"smart.Client.Finish", func(r *rig) []any {
			// Another process finishes the launch, so it has everything still to fetch.
			cfg := appConfig(r)
			cfg.Store = show(r, new(smart.MemoryStore))
			begun := must(must(smart.New(cfg)).Begin(r.ctx, launch))
			r.server.authorize(must(url.Parse(begun.URL)).Query().Get("nonce"))
			return []any{must(smart.New(cfg)), url.Values{"state": {begun.State}, "code": {secret}}, begun.Binding}
		}},
		{"smart.Client.Import", on(app, login)},
		{"smart.Client.Introspect", on(app, password)},
		{"smart.Client.Session", func(r *rig) []any {
			c := app(r)
			return []any{c, expired(r, c).ID()}
		}},
		{"smart.Client.Shutdown", on(app)},
		{"smart.Launcher.Session", func(r *rig) []any {
			c := app(r)
			return []any{launcher(r, c), expired(r, c).ID()}
		}},
		{"smart.Session.Token", on(session, password)},
		{"smart.Session.OAuth2", on(session)},
		{"smart.Session.Logout", on(session)},
		{"smart.Backend.Token", on(backend, password)},
		{"smart.Backend.Grant", on(backend)},
		{"smart.Backend.OAuth2", on(backend)},
		{"smart.Backend.Introspect", on(backend, password)},
		{"smart.Backend.Revoke", func(r *rig) []any {
			b := backend(r)
			must(b.Token(r.ctx, ""))
			return []any{b}
		}},
	}
}

func storeOperations() []operation {
	const key = "digest" // A client gives its store no id or state, only their digests.
	put := func([]byte) (*smart.Entry, error) { return &smart.Entry{Value: []byte(secret), TTL: time.Hour}, nil }
	filled := func(r *rig, store smart.Store) smart.Store {
		return must(store, store.Update(r.ctx, key, put))
	}
	memory := func(r *rig) smart.Store { return filled(r, new(smart.MemoryStore)) }
	files := func(r *rig) smart.Store {
		sealing := ehrkit.Secret(base64.StdEncoding.EncodeToString([]byte((secret + secret + secret)[:32])))
		return filled(r, must(smart.NewFileStore(show(r, smart.FileStoreConfig{
			Dir: filepath.Join(r.dir(), "sessions"), EncryptionKeys: []ehrkit.Secret{sealing},
		}))))
	}
	return []operation{
		{"smart.MemoryStore.Get", on(memory, key)},
		{"smart.MemoryStore.Update", on(memory, key, put)},
		{"smart.FileStore.Get", on(files, key)},
		{"smart.FileStore.Update", on(files, key, put)},
		{"smart.FileStore.Reseal", on(files)},
		{"smart.FileStore.Sweep", on(files)},
	}
}

var chartOptions = uscore.ChartOptions{
	Types: []string{"Observation", "Practitioner"}, Params: map[string][]fhir.Param{"Observation": {fhir.Where("code", private)}},
}

func fhirOperations() []operation {
	client := func(r *rig) *fhir.Client {
		return must(fhir.New(show(r, fhir.Config{BaseURL: fhirURL, Tokens: ehrkit.StaticToken(secret), HTTP: r.options()})))
	}
	named := fhir.Where("name", private)
	firstPage := func(r *rig, c *fhir.Client) *fhir.Page {
		return must(testkit.Collect(c.Pages(r.ctx, "Observation", named)))[0]
	}
	from := must(fhir.ParseResource([]byte(plant.Replace(record("Observation", private)))))
	performer := fhir.Reference{Reference: "Practitioner/" + private}
	raw, binary := fhir.Attachment{URL: "Document/" + private}, fhir.Attachment{URL: "Binary/" + private}
	return []operation{
		{"fhir.Client.Capabilities", on(client)},
		{"fhir.Client.Read", on(client, "Patient", private)},
		{"fhir.Client.Search", on(client, "Patient", named)},
		{"fhir.Client.Search by POST", on(client, "Patient", named, fhir.ViaPOST())},
		{"fhir.Client.Pages", on(client, "Patient", named)},
		{"fhir.Client.Resume", func(r *rig) []any { return []any{client(r), firstPage(r, client(r)).Next} }},
		{"fhir.Client.Resolve", on(client, from, performer)},
		{"fhir.Page.Resolve", func(r *rig) []any { return []any{firstPage(r, client(r)), from, performer} }},
		{"fhir.Client.OpenAttachment", on(client, raw)},
		{"fhir.Client.OpenAttachment of a Binary", on(client, binary)},
		{"fhir.Client.ReadAttachment", on(client, raw)},
		{"fhir.Client.ReadAttachment of a Binary", on(client, binary)},
		{"fhir.FetchDirectory", func(r *rig) []any {
			return []any{fhir.FetchDirectory, fhir.DirectoryConfig{URL: origin + "/ServiceBaseURL.php?key=" + private, HTTP: r.options()}}
		}},
		{"uscore.Read", func(r *rig) []any { return []any{uscore.Read[uscore.Patient], client(r), private} }},
		{"uscore.Search", func(r *rig) []any { return []any{uscore.Search[uscore.Observation], client(r), named} }},
		{"uscore.FetchChart", func(r *rig) []any { return []any{uscore.FetchChart, client(r), private, chartOptions} }},
	}
}

func exportOptions(r *rig) bulk.Options {
	return bulk.Options{Dir: filepath.Join(r.dir(), "export"), Progress: func(p bulk.Progress) { show(r, p) }}
}

func bulkOperations() []operation {
	client := func(r *rig) *bulk.Client {
		return must(bulk.New(show(r, bulk.Config{BaseURL: fhirURL, Tokens: ehrkit.StaticToken(secret), HTTP: r.options()})))
	}
	job, group, filters := bulk.JobAt(jobURL), bulk.Group(private), []string{"Patient?name=" + private}
	file := bulk.File{Kind: bulk.KindOutput, Type: "DocumentReference", URL: origin + "/files/" + private, RequiresToken: true}
	return []operation{
		{"bulk.Client.KickOff", on(client, group, bulk.Params{TypeFilters: filters})},
		{"bulk.Client.Status", on(client, job)},
		{"bulk.Client.Wait", func(r *rig) []any { return []any{client(r), job, func(s bulk.Status) { show(r, s) }} }},
		{"bulk.Client.Cancel", on(client, job)},
		{"bulk.Client.Download", on(client, file, io.Discard)},
		{"bulk.Client.Resources", func(r *rig) []any {
			c := client(r)
			return []any{c, must(c.Wait(r.ctx, job, nil)).Output}
		}},
		{"bulk.Client.Export", func(r *rig) []any {
			options := exportOptions(r)
			options.Attachments, options.TypeFilters = true, filters
			return []any{client(r), group, options}
		}},
		{"bulk.Client.CancelExport", func(r *rig) []any {
			c, options := client(r), exportOptions(r)
			options.NoWait = true
			_, err := c.Export(r.ctx, group, options)
			r.server.polled.Store(false) // The job is still running, so a failure to cancel it counts.
			return []any{c, must(options.Dir, ignore(err, bulk.ErrStillRunning))}
		}},
	}
}

func ignore(err, expected error) error {
	if errors.Is(err, expected) {
		return nil
	}
	return err
}

func medentOperations() []operation {
	app := func(r *rig) *medent.Client {
		return must(medent.New(show(r, medent.Config{
			BaseURL: origin, ClientID: clientID, ClientSecret: secret, RedirectURL: origin + "/callback",
			Scopes: smart.Scopes{"patient/*.read"}, HTTP: r.options(),
		})))
	}
	practice := func(r *rig) *medent.Practice {
		return must(must(medent.New(show(r, medent.Config{BaseURL: origin, ClientID: clientID, Key: signingKey, HTTP: r.options()}))).Practice("p1"))
	}
	return append(methodsOf(practice), []operation{
		{"medent.Client.Lookup", on(app, fhirURL)},
		{"medent.Client.Practices", on(app)},
		{"medent.Client.Shutdown", on(app)},
		{"medent.Directory", func(r *rig) []any {
			return []any{medent.Directory, medent.DirectoryConfig{BaseURL: origin, HTTP: r.options()}}
		}},
		{"medent.Register", func(r *rig) []any {
			return []any{medent.Register, medent.RegisterConfig{BaseURL: origin, HTTP: r.options()}, medent.Registration{
				Kind: medent.BulkService, ClientName: "App", Contacts: []string{"it@example.org"},
				JWKSURL: "https://example.org/jwks", Scopes: smart.Scopes{"system/*.read"},
			}}
		}},
	}...)
}

func geniusDocOperations() []operation {
	backend := func(r *rig) *geniusdoc.Client {
		return must(geniusdoc.New(show(r, geniusdoc.Config{BaseURL: fhirURL, ClientID: clientID, Key: signingKey, HTTP: r.options()})))
	}
	app := func(r *rig) *geniusdoc.Client {
		c := must(geniusdoc.New(show(r, geniusdoc.Config{BaseURL: fhirURL, ClientID: clientID, ClientSecret: secret, HTTP: r.options()})))
		current := login
		current.Expiry = time.Now().Add(time.Hour)
		return c.WithTokens(must(c.SMART().Import(r.ctx, current)))
	}
	return append(methodsOf(app), operation{"geniusdoc.Client.Patient as a backend service", on(backend, private)})
}

// methodsOf makes an operation of each method that takes a context, choosing arguments by their type.
func methodsOf[T any](receiver func(*rig) *T) (ops []operation) {
	for method := range reflect.TypeFor[*T]().Methods() {
		if method.Type.NumIn() < 2 || method.Type.In(1) != reflect.TypeFor[context.Context]() {
			continue
		}
		ops = append(ops, operation{reflect.TypeFor[T]().String() + "." + method.Name, func(r *rig) []any {
			list := []any{receiver(r)}
			for _, in := range slices.Collect(method.Type.Ins())[2:] {
				list = append(list, argument(r, in))
			}
			return list
		}})
	}
	return ops
}

func argument(r *rig, t reflect.Type) any {
	switch reflect.Zero(t).Interface().(type) {
	case string:
		return private
	case []fhir.Param:
		return fhir.Where("_tag", private)
	case uscore.ChartOptions:
		return chartOptions
	case bulk.Options:
		return exportOptions(r)
	case geniusdoc.VitalSign:
		return geniusdoc.BMI
	case geniusdoc.PatientQuery:
		return geniusdoc.PatientQuery{Family: private, BirthDate: "1970-01-01"}
	}
	r.t.Fatalf("add a %v with markers in it to this function", t)
	return nil
}
