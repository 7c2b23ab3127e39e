package fhir_test

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

// planted stands for every token, id, search value and word of the server's.
const planted = "zq7planted"

// everyRendering prints v with each verb and both of slog's handlers, and so each error that it wraps.
func everyRendering(v any) string {
	var out strings.Builder
	fmt.Fprintf(&out, "%v %+v %#v %s %q", v, v, v, v, v)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "v", v)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", v)
	if err, ok := v.(error); ok && errors.Unwrap(err) != nil {
		out.WriteString(everyRendering(errors.Unwrap(err)))
	}
	return out.String()
}

func TestNoFailureShowsATokenAnIDAQueryOrAReply(t *testing.T) {
	t.Parallel()
	outcome := issueOutcome(planted, planted, planted)
	failed := issueOutcome("error", planted, planted)
	other := startStub(t, stubRoutes{"*": answer(403, "", planted)})
	for name, handler := range map[string]http.HandlerFunc{
		"400":             answer(400, "", outcome),
		"401":             answer(401, "", "<html>"+planted),
		"404":             answer(404, "", planted),
		"500":             answer(500, "", failed),
		"outcome":         answerJSON(failed),
		"not JSON":        answerJSON("<html>" + planted),
		"broken JSON":     answerJSON(`{"resourceType":"Binary","` + planted + `":` + planted),
		"broken XML":      answerJSON(`<Binary xmlns="http://hl7.org/fhir"><` + planted),
		"too large":       answerJSON(strings.Repeat(planted, 1000)),
		"cut off":         cutOff(strings.Repeat(planted, 10)),
		"redirect loop":   http.RedirectHandler("/"+planted+"?name="+planted, http.StatusFound).ServeHTTP,
		"redirect away":   http.RedirectHandler(other.URL+"/"+planted+"?sig="+planted, http.StatusFound).ServeHTTP,
		"page loop":       patientPage("?name="+planted, planted),
		"broken link":     patientPage("%"+planted, planted),
		"link elsewhere":  patientPage(other.URL+"/"+planted+"?name="+planted, planted),
		"error in a page": answerJSON(searchset("", failed)),
		"bad entry":       answerJSON(searchset("", `{"`+planted+`":"`+planted+`"}`)),
		"dropped":         func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var log strings.Builder
			s := startStub(t, stubRoutes{"*": handler})
			options := s.options()
			options.Logger = slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug}))
			options.Limits = ehrkit.Limits{Page: 5000, Attachment: 50}
			client := s.client(t, func(cfg *fhir.Config) { cfg.Tokens, cfg.HTTP = ehrkit.StaticToken(planted), options })
			ctx := t.Context()

			var errs [8]error
			_, errs[0] = client.Read(ctx, "Patient", planted)
			_, errs[1] = drainIDs(t, client.Search(ctx, "Patient", fhir.Where("name", planted)))
			_, errs[2] = drainIDs(t, client.Search(ctx, "Patient", fhir.Where("name", planted), fhir.ViaPOST()))
			_, errs[3] = client.Resolve(ctx, fhir.Resource{}, referTo("Patient/"+planted))
			_, errs[4] = client.Resolve(ctx, fhir.Resource{}, referTo("Patient?identifier="+planted))
			_, _, errs[5] = client.ReadAttachment(ctx, fhir.Attachment{URL: planted + "?sig=" + planted, ContentType: "application/pdf"})
			_, errs[6] = client.Capabilities(ctx)
			_, errs[7] = fhir.FetchDirectory(ctx, fhir.DirectoryConfig{URL: s.URL + "/?key=" + planted, HTTP: options})
			for i, err := range errs {
				require.Error(t, err, i)
				assert.NotContains(t, everyRendering(err), planted, i)
			}
			assert.Contains(t, log.String(), "search Patient")
			assert.NotContains(t, log.String(), planted)
		})
	}
}

func TestNoRefusedInputIsRepeatedInItsError(t *testing.T) {
	t.Parallel()
	client, ctx := startStub(t, nil).client(t), t.Context()
	errs := []error{
		fhir.On(planted).Validate(), fhir.Dated(planted, "2018").Validate(), fhir.ForPatient(planted + "/").Validate(),
		fhir.Where("name="+planted, "x").Validate(), fhir.Where("name", planted+"\xff").Validate(),
		new(fhir.Cursor).UnmarshalBinary([]byte(`{"version":"` + planted + `"}`)),
	}
	keep := func(_ any, err error) { errs = append(errs, err) }
	keep(fhir.New(fhir.Config{BaseURL: "https://me:" + planted + "@ehr.example.org"}))
	keep(fhir.ParseBundle([]byte(planted)))
	keep(client.Read(ctx, "Patient/"+planted, "7"))
	keep(client.Resolve(ctx, fhir.Resource{}, referTo("#"+planted)))
	keep(client.OpenAttachment(ctx, fhir.Attachment{URL: planted}))
	keep(client.OpenAttachment(ctx, fhir.Attachment{URL: "/%" + planted}))
	for i, err := range errs {
		require.Error(t, err, i)
		assert.NotContains(t, everyRendering(err), planted, i)
	}
}

func TestNoValueOfTheClientPrintsItsContent(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{"*": answerJSON(`{"resourceType":"Bundle","link":[{"relation":"next","url":"?name=` + planted + `"}],"entry":[
		{"fullUrl":"Patient/` + planted + `","resource":` + bareResource("Patient", planted) + `},
		{"resource":` + issueOutcome(planted, planted, planted) + `}]}`)})
	cfg := fhir.Config{BaseURL: s.URL + "/" + planted, Tokens: ehrkit.StaticToken(planted), HTTP: s.options()}
	client, err := fhir.New(cfg)
	require.NoError(t, err)
	pages, _ := drainPages(client.Pages(t.Context(), "Patient"))
	page := pages[0]
	content, err := client.OpenAttachment(t.Context(), fhir.Attachment{Data: planted})
	require.NoError(t, err)

	for _, v := range []any{
		cfg, client, fhir.DirectoryConfig{URL: s.URL + "/?key=" + planted}, fhir.Where("name", planted), fhir.Where("name=" + planted),
		page, *page, page.Next, page.Bundle, page.Bundle.Entries[0], page.Outcomes, page.Outcomes[0].Issues, content,
	} {
		assert.NotContains(t, everyRendering(v), planted, "%T", v)
	}
	assert.Equal(t, "fhir.Page(1 matches, 0 included, 1 outcomes)", fmt.Sprint(page))
}
