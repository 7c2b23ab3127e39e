package smart_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/smart"
)

func TestNoSecretOrPatientDataIsPrintedOrLogged(t *testing.T) {
	each(t, map[string]http.HandlerFunc{
		"refused": answer(400, object{"error": "marker", "error_description": "marker"}), "failing": answer(500, "marker"),
		"garbled": answer(200, `{"access_token":marker`), "cut": hangUp,
		"redirected": http.RedirectHandler("http://127.0.0.1:2/marker?marker", http.StatusFound).ServeHTTP,
	}, func(t *testing.T, e *ehr, fault http.HandlerFunc) {
		var out bytes.Buffer
		e.http.Logger = slog.New(slog.NewJSONHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug}))
		show := func(values ...any) {
			for _, v := range values {
				fmt.Fprintf(&out, "%v %+v %#v %s\n", v, v, v, v)
				e.http.Logger.Info("", "value", v)
			}
		}
		e.wellKnown["token_endpoint"] = origin + "/token?marker"
		e.editClaims = set(object{"sub": "marker", "fhirUser": "Patient/marker"})
		e.editReply = set(object{"access_token": "marker", "refresh_token": "marker", "patient": "marker", "fhirContext": []string{"List/marker"}})
		e.handle("/introspect", answer(200, object{"active": true, "patient": "marker"}))
		e.handle("/register", answer(201, object{"client_id": "a", "client_secret": "marker", "registration_access_token": "marker"}))

		store := &smart.MemoryStore{}
		cfg := smart.Config{ClientSecret: "marker", Store: store}
		c, b := e.client(cfg), e.backend(smart.BackendConfig{ClientSecret: "marker"})
		options := smart.LaunchOptions{Launch: "marker", AppState: "marker"}
		session := e.login(c)
		token(t, b)
		info := session.Info()
		show(cfg, &cfg, c, b, store, session, info, info.Identity, info.FHIRContext[0], options, must(c.Begin(t.Context(), options)),
			must(c.Introspect(t.Context(), "marker")), must(e.register(smart.RegisterConfig{}, webApp)), clientKey, *clientKey,
			smart.BackendConfig{ClientSecret: "marker", Key: clientKey}, smart.Login{AccessToken: "marker", Patient: "marker"},
			smart.Entry{Value: []byte("marker")}, smart.RegisterConfig{InitialAccessToken: "marker"}, smart.Registration{SoftwareStatement: "marker"},
			smart.FileStoreConfig{EncryptionKeys: []ehrkit.Secret{"marker"}}, smart.LauncherConfig{Clients: []*smart.Client{c}})

		for _, path := range []string{"/token", "/revoke", "/introspect", "/register"} {
			e.handle(path, fault)
		}
		time.Sleep(time.Hour)
		for _, err := range []error{
			tokenError(t, session), tokenError(t, b), errorOf(e.launch(c)), errorOf(c.Introspect(t.Context(), "marker")),
			errorOf(e.register(smart.RegisterConfig{}, webApp)), errorOf(c.Session(t.Context(), "marker")),
			errorOf(c.Begin(t.Context(), smart.LaunchOptions{Issuer: origin + "/marker"})), info.Identity.Claims(new(struct{ Sub int })),
		} {
			assert.Error(t, err)
			show(err)
		}
		show(session.Logout(t.Context()))

		assert.Contains(t, out.String(), "DEBUG")
		for _, secret := range []string{"marker", session.ID(), "eyJ", "PANIC"} {
			assert.NotContains(t, out.String(), secret)
		}
	})
}
