package hardening

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"errors"
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/asam"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/iheal"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/smart"
)

var spoilers = []string{"\r\nx", "\xff", "/../%zz?#", strings.Repeat("x", 10_000)}

// spoiled yields copies of v, each with a spoiler after one of the texts that hold a marker.
func spoiled(v reflect.Value) iter.Seq[reflect.Value] {
	return func(yield func(reflect.Value) bool) {
		switch kind := v.Kind(); {
		case kind == reflect.String && strings.Contains(v.String(), stem):
			for _, spoiler := range spoilers {
				if !yield(reflect.ValueOf(v.String() + spoiler).Convert(v.Type())) {
					return
				}
			}
		case kind == reflect.Struct:
			for field, value := range v.Fields() {
				if !field.IsExported() {
					continue
				}
				for bad := range spoiled(value) {
					clone := reflect.New(v.Type()).Elem()
					clone.Set(v)
					clone.FieldByIndex(field.Index).Set(bad)
					if !yield(clone) {
						return
					}
				}
			}
		case kind == reflect.Slice && v.Len() > 0:
			for bad := range spoiled(v.Index(0)) {
				if !yield(reflect.Append(reflect.Zero(v.Type()), bad)) {
					return
				}
			}
		}
	}
}

// spoiledArguments returns every list that differs from args in one spoiled text.
func spoiledArguments(args []any) (lists [][]any) {
	for i, arg := range args {
		for bad := range spoiled(reflect.ValueOf(arg)) {
			lists = append(lists, slices.Replace(slices.Clone(args), i, i+1, bad.Interface()))
		}
	}
	return lists
}

func TestNoBadArgumentLeaks(t *testing.T) {
	t.Parallel()
	eachPlan(t, func(t *testing.T, p plan) {
		for i := range p.spoilable {
			if sampled(4, p.name, i) {
				inRig(t, func(r *rig) {
					function, args := r.prepare(p.operation)
					assert.Empty(t, r.leaks(r.call(function, spoiledArguments(args)[i])))
				})
			}
		}
	})
}

var (
	rsaKey     = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })
	asamLaunch = asam.Launch{UserID: private, UserName: private, UserEmail: private + "@example.org", PatientID: private}
)

func asamConfig(r *rig) asam.Config {
	return asam.Config{URL: origin + "/SingleSignOn/", EHRID: 1, OrganizationID: 7, APIKey: secret, Key: rsaKey(), HTTP: r.options()}
}

// callLocal calls a function that takes no context.
func (r *rig) callLocal(function any, args ...any) error {
	var in []reflect.Value
	for _, arg := range args {
		in = append(in, reflect.ValueOf(arg))
		if inOurTypes(arg) {
			show(r, arg)
		}
	}
	return r.consume(reflect.ValueOf(function).Call(in)...)
}

func TestNoBadConfigurationLeaks(t *testing.T) {
	t.Parallel()
	inRig(t, func(r *rig) {
		signer, token := must(asam.New(asamConfig(r))), ehrkit.StaticToken(secret)
		form := must(signer.Sign(asamLaunch))
		show(r, form.Fields())
		for _, call := range [][]any{
			{iheal.New, iheal.Config{BaseURL: origin, PrivateKey: secret}},
			{asam.New, asamConfig(r)},
			{signer.Sign, asamLaunch},
			{asam.Verify, form.Encode(), asam.VerifyOptions{Key: rsaKey().Public(), APIKey: secret}},
			{onehealthport.New, onehealthport.Config{BaseURL: origin, JWT: "e30.e30." + secret, FacilityID: "facility"}},
			{medent.New, medent.Config{BaseURL: origin, ClientID: clientID, ClientSecret: secret}},
			{geniusdoc.New, geniusdoc.Config{BaseURL: fhirURL, ClientID: clientID, ClientSecret: secret}},
			{smart.New, appConfig(r)},
			{smart.NewBackend, smart.BackendConfig{BaseURL: fhirURL, ClientID: clientID, ClientSecret: secret, Scopes: smart.Scopes{"system/*.rs"}}},
			{fhir.New, fhir.Config{BaseURL: fhirURL, Tokens: token}},
			{bulk.New, bulk.Config{BaseURL: fhirURL, Tokens: token}},
		} {
			assert.NoError(t, r.callLocal(call[0], call[1:]...))
			for _, args := range spoiledArguments(call[1:]) {
				_ = show(r, r.callLocal(call[0], args...))
			}
			// The refusal of a URL with a password in it must not quote it.
			cfg := reflect.New(reflect.TypeOf(call[1])).Elem()
			if cfg.Set(reflect.ValueOf(call[1])); cfg.Kind() == reflect.Struct {
				if field := cfg.FieldByNameFunc(func(name string) bool { return name == "BaseURL" || name == "URL" }); field.IsValid() {
					field.SetString("http://user:" + secret + "@127.0.0.1:1")
					err := show(r, r.consume(reflect.ValueOf(call[0]).Call([]reflect.Value{cfg})...))
					assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, cfg.Type())
				}
			}
		}
		assert.Empty(t, r.leaks(nil))
	})
}

func TestNoParserQuotesWhatItRefuses(t *testing.T) {
	t.Parallel()
	inputs := []string{
		`$PRIVATE`, `{"$PRIVATE":$SECRET}`, `"$PRIVATE"`, `{"version":"$PRIVATE","resourceType":{"$PRIVATE":1}}`,
		`{"kty":"RSA","n":"$SECRET","e":"AQAB","d":"$SECRET"}`, `{"keys":[{"kty":"$SECRET","k":"$SECRET"}]}`,
		"-----BEGIN PRIVATE KEY-----\n" + base64.StdEncoding.EncodeToString([]byte(secret)) + "\n-----END PRIVATE KEY-----\n",
		`<$PRIVATE>`, `<$PRIVATE xmlns="$PRIVATE"/>`, `<a $PRIVATE="&$PRIVATE;"/>`, `<$PRIVATE:a/>`, `<?xml version="1.0" encoding="$PRIVATE"?><a/>`,
	}
	failure := func(_ any, err error) error { return err }
	client := must(iheal.New(iheal.Config{BaseURL: origin, PrivateKey: secret}))
	for name, parse := range map[string]func([]byte) error{
		"iheal.Client.Restore": func(data []byte) error { return failure(client.Restore(data)) },
		"asam.ParseKey":        func(data []byte) error { return failure(asam.ParseKey(data, secret)) },
		"asam.ParsePublicKey":  func(data []byte) error { return failure(asam.ParsePublicKey(data)) },
		"asam.Verify": func(data []byte) error {
			return failure(asam.Verify(string(data), asam.VerifyOptions{Key: rsaKey().Public(), APIKey: secret}))
		},
		"onehealthport.Check": onehealthport.Check,
		"smart.ParseKey":      func(data []byte) error { return failure(smart.ParseKey(data)) },
		"smart.ParseJWKS":     func(data []byte) error { return failure(smart.ParseJWKS(data)) },
		"smart.NewFileStore": func(data []byte) error {
			return failure(smart.NewFileStore(smart.FileStoreConfig{Dir: t.TempDir(), EncryptionKeys: []ehrkit.Secret{ehrkit.Secret(data)}}))
		},
		"fhir.ParseResource": func(data []byte) error { return failure(fhir.ParseResource(data)) },
		"fhir.ParseBundle":   func(data []byte) error { return failure(fhir.ParseBundle(data)) },
		"fhir.ParseDateTime": func(data []byte) error { return failure(fhir.ParseDateTime(string(data))) },
		"fhir.ParseDecimal":  func(data []byte) error { return failure(fhir.ParseDecimal(string(data))) },
		"fhir.On":            func(data []byte) error { return fhir.On(string(data)).Validate() },
		"fhir.ForPatient":    func(data []byte) error { return fhir.ForPatient(string(data)).Validate() },
		"fhir.Cursor":        new(fhir.Cursor).UnmarshalBinary,
		"uscore.Patient":     new(uscore.Patient).UnmarshalJSON,
		"bulk.Job":           new(bulk.Job).UnmarshalJSON,
	} {
		var refusals []error
		for _, input := range inputs {
			refusals = append(refusals, parse([]byte(plant.Replace(input))))
		}
		err := errors.Join(refusals...)
		assert.Error(t, err, name)
		assert.Empty(t, leaksIn(err), name)
	}
}

func TestKeysPrintWithoutTheirPrivatePart(t *testing.T) {
	t.Parallel()
	key, d := must(smart.NewKey(rsaKey())), rsaKey().D
	var log journal
	inRig(t, func(r *rig) {
		for _, holder := range []any{
			key, *key, asamConfig(r), must(asam.New(asamConfig(r))), smart.Config{Key: key}, smart.BackendConfig{Key: key},
			medent.Config{Key: key}, geniusdoc.Config{Key: key},
		} {
			fmt.Fprintf(&log, "%v %+[1]v %#[1]v", holder)
			log.logger().Debug("", "value", holder)
		}
	})
	assert.Empty(t, find(log.String(), []string{d.String(), d.Text(16), fmt.Sprintf("%#x", d.Bits()[0]), fmt.Sprint(d.Bits()[0])}))
}
