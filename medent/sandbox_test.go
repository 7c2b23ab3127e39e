package medent_test

import (
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

func TestAnAppIsRegisteredLaunchedAndRefreshedInTheSandbox(t *testing.T) {
	for name, change := range map[string]func(*medent.Registration){
		"patient":        func(*medent.Registration) {},
		"public patient": func(r *medent.Registration) { r.Public = true },
		"practitioner": func(r *medent.Registration) {
			r.Kind, r.Scopes = medent.UserApp, smart.Scopes{"openid", "fhirUser", "launch", "user/*.rs"}
		},
	} {
		t.Run(name, func(t *testing.T) {
			sb, ctx := sandbox.New(t), t.Context()
			sim, registration := sb.Medent.Practices[1], patientApp()
			change(&registration)
			registration.Scopes = append(registration.Scopes, "launch/patient", "offline_access")
			registered, err := medent.Register(ctx, medent.RegisterConfig{BaseURL: sb.Medent.BaseURL}, registration)
			require.NoError(t, err)
			_, err = medent.Register(ctx, medent.RegisterConfig{BaseURL: sb.Medent.BaseURL}, registration)
			require.ErrorIs(t, err, medent.ErrNameTaken)

			client := newClient(t, medent.Config{
				BaseURL: sb.Medent.BaseURL, ClientID: registered.ClientID, ClientSecret: registered.ClientSecret,
				RedirectURL: registration.RedirectURLs[0], Scopes: registration.Scopes, Now: sb.Now,
			})
			app, err := client.Lookup(ctx, sim.FHIRURL)
			require.NoError(t, err)
			var options smart.LaunchOptions
			if registration.Kind == medent.UserApp {
				options.Launch = query(t, sim.LaunchURL(registration.LaunchURLs[0])).Get("launch")
			}
			launch, err := app.Begin(ctx, options)
			require.NoError(t, err)
			callback, err := sb.Medent.Approve(launch.URL)
			require.NoError(t, err)
			session, err := app.Finish(ctx, query(t, callback), launch.Binding)
			require.NoError(t, err)
			require.NotNil(t, session.Info().Identity)

			sb.Advance(15 * time.Minute)
			practice, err := client.PracticeOf(session)
			require.NoError(t, err)
			chart, err := practice.Chart(ctx, session.Info().Patient, uscore.ChartOptions{})
			require.NoError(t, err)
			assert.Equal(t, 1, sim.Refreshes())
			var want, got []string
			for _, r := range sim.Records() {
				if r.PatientID == sim.PatientID {
					want = append(want, string(r.JSON))
				}
			}
			for r := range chart.All() {
				got = append(got, string(r.JSON()))
			}
			require.NotEmpty(t, want)
			assert.Subset(t, got, want)

			sb.Advance(25 * time.Hour)
			_, err = practice.Patient(ctx, sim.PatientID)
			assert.ErrorIs(t, err, ehrkit.ErrLoginRequired)
		})
	}
}

func query(t *testing.T, address string) url.Values {
	t.Helper()
	u, err := url.Parse(address)
	require.NoError(t, err)
	return u.Query()
}

func TestBothDirectoriesNameTheSandboxsPractices(t *testing.T) {
	sb := sandbox.New(t)
	registered, err := testkit.Collect(newClient(t, medent.Config{BaseURL: sb.Medent.BaseURL, ClientID: sb.Medent.ClientID}).Practices(t.Context()))
	require.NoError(t, err)
	open, err := testkit.Collect(medent.Directory(t.Context(), medent.DirectoryConfig{BaseURL: sb.Medent.BaseURL}))
	require.NoError(t, err)
	for _, list := range [][]medent.Listing{registered, open} {
		require.Len(t, list, len(sb.Medent.Practices))
		for i, want := range sb.Medent.Practices {
			assert.Equal(t, []string{want.ID, want.Name}, []string{list[i].ID, list[i].Name})
		}
	}
}
