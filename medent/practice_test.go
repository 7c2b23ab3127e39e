package medent_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/smart"
)

func TestTheBackendTokenRequestMeetsEachVerificationRule(t *testing.T) {
	server := testkit.NewScript(t)
	server.Reply(tokenPath, http.StatusOK, bulkToken)
	client := newClient(t, medent.Config{BaseURL: server.URL, ClientID: "svc", Key: testKey()})
	for _, id := range []string{"AB12", "77"} {
		_, err := practiceOf(t, client, id).Backend().Token(t.Context(), "")
		require.NoError(t, err)
		got := server.Take()
		require.Len(t, got, 1)
		target := tokenPath + "?medent_practice_id=" + id
		assert.Equal(t, "POST "+target, got[0].Line)
		assertion := got[0].Form().Get("client_assertion")
		assert.Equal(t, url.Values{
			"scope": {"system/*.rs"}, "grant_type": {"client_credentials"}, "client_assertion": {assertion},
			"client_assertion_type": {"urn:ietf:params:oauth:client-assertion-type:jwt-bearer"},
		}, got[0].Form())

		claims := jwt.MapClaims{}
		token, err := jwt.ParseWithClaims(assertion, claims, func(*jwt.Token) (any, error) { return testKey().Public().Key, nil })
		require.NoError(t, err)
		assert.Equal(t, map[string]any{"alg": "RS384", "kid": testKey().ID(), "typ": "JWT"}, token.Header)
		assert.Equal(t, "svc", claims["iss"])
		assert.Equal(t, "svc", claims["sub"])
		assert.Equal(t, server.URL+target, claims["aud"])
		assert.NotEmpty(t, claims["jti"])
		for _, name := range []string{"exp", "iat", "nbf"} {
			assert.InDelta(t, time.Now().Unix(), claims[name], 300, name)
		}
	}
}

func TestEachDocumentedSearchComesFromAPublicCall(t *testing.T) {
	practice, server := scripted(t)
	ctx := t.Context()
	expect := func(target string, err error) {
		t.Helper()
		require.NoError(t, err, target)
		got := server.Take()
		require.Len(t, got, 1, target)
		assert.Equal(t, "GET /fhir/R4/AB12/"+target, got[0].Line)
		assert.Equal(t, "Bearer bulk-token", got[0].Header.Get("Authorization"))
	}
	_, err := testkit.Collect(practice.Groups(ctx))
	expect("Group?active=true", err)
	_, err = testkit.Collect(practice.Groups(ctx, fhir.Where("active", "false")))
	expect("Group?active=false", err)
	_, err = testkit.Collect(practice.Encounters(ctx, "PatientIdentifier"))
	expect("Encounter?patient=PatientIdentifier", err)
	_, err = testkit.Collect(practice.Documents(ctx, "PatientIdentifier"))
	expect("DocumentReference?patient=PatientIdentifier", err)

	server.Reply("/fhir/R4/AB12/Patient/p1", http.StatusOK, `{"active":true,"address":{"city":"Auburn"},"resourceType":"Patient","id":"p1"}`)
	patient, err := practice.Patient(ctx, "p1")
	expect("Patient/p1", err)
	assert.Equal(t, "Auburn", patient.Address[0].City)

	server.Reply("/fhir/R4/AB12/Practitioner/5.user", http.StatusOK, `{"resourceType":"Practitioner","id":"5.user"}`)
	_, err = practice.FHIR().Resolve(ctx, fhir.Resource{}, fhir.Reference{Reference: server.URL + "/fhir/R4/AB12/Practitioner/5.user"})
	expect("Practitioner/5.user", err)
}

func TestAChartIsNotNarrowedByAScopeOfNone(t *testing.T) {
	practice, server := scripted(t)
	server.Reply("/fhir/R4/AB12/Patient/p1", http.StatusOK, `{"resourceType":"Patient","id":"p1"}`)
	chart, err := practice.Chart(t.Context(), "p1", uscore.ChartOptions{})
	require.NoError(t, err)
	assert.Empty(t, chart.Gaps)
	asked := strings.Join(server.Lines(), "\n")
	assert.Contains(t, asked, "/Immunization?patient=p1")
	assert.NotContains(t, asked, "Specimen", "US Core 3.1.1 has no such type")
}

func TestEachPracticeHasOneConnectionLimitForAllItsUsers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		now, peak := map[string]int{}, map[string]int{}
		count := func(practice string, n int) {
			mu.Lock()
			defer mu.Unlock()
			now[practice] += n
			peak[practice] = max(peak[practice], now[practice])
		}
		transport := testkit.MemoryServer(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			practice := strings.Split(r.URL.Path, "/")[3]
			count(practice, 1)
			time.Sleep(50 * time.Millisecond)
			count(practice, -1)
			_, _ = fmt.Fprint(w, emptyBundle)
		}))
		client := newClient(t, medent.Config{BaseURL: testkit.MemoryURL, ClientID: "app", HTTP: ehrkit.HTTP{Transport: transport}})
		var wg sync.WaitGroup
		for i := range 120 {
			practice := practiceOf(t, client, fmt.Sprint(i%2)).WithTokens(ehrkit.StaticToken("token"))
			wg.Go(func() {
				_, err := testkit.Collect(practice.Encounters(t.Context(), "p1"))
				assert.NoError(t, err)
			})
		}
		wg.Wait()
		assert.Equal(t, map[string]int{"0": 16, "1": 16}, peak)
	})
}

func TestAPracticeIDCannotChangeTheURL(t *testing.T) {
	client := newClient(t, medent.Config{ClientID: "app"})
	for _, id := range []string{"", "..", "a/b", "a?b", "a&x=1", "a#b", "a b", "a%2f", "é", "https://fhir.medent.com/fhir/R4/1"} {
		_, err := client.Practice(id)
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, id)
	}
	practice := practiceOf(t, client, " aB12\n")
	assert.Equal(t, "https://fhir.medent.com/fhir/R4/aB12", practice.FHIR().BaseURL())
	assert.Same(t, practice, practiceOf(t, client, "aB12"))
}

func TestSplitURL(t *testing.T) {
	base, id, err := medent.SplitURL(" https://fhir.medent.com/fhir/R4/aB12/ ")
	require.NoError(t, err)
	assert.Equal(t, []string{"https://fhir.medent.com", "aB12"}, []string{base, id})
	for _, bad := range []string{"", "https://fhir.medent.com", "https://fhir.medent.com/fhir/R4", "https://fhir.medent.com/fhir/R4/1/Patient"} {
		_, _, err := medent.SplitURL(bad)
		assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, bad)
	}
}

func TestABadConfigNamesItsField(t *testing.T) {
	for says, cfg := range map[string]medent.Config{
		"ClientID is missing":     {},
		"BaseURL uses plain HTTP": {ClientID: "app", BaseURL: "http://fhir.medent.com"},
		"stop before /fhir/R4":    {ClientID: "app", BaseURL: "https://fhir.medent.com/fhir/R4"},
		"between 1 and 50":        {ClientID: "app", Connections: 51},
		"Connections must be":     {ClientID: "app", Connections: -1},
		"one client for each":     {ClientID: "app", Key: testKey(), ClientSecret: "Marker"},
		"separately":              {ClientID: "app", Scopes: smart.Scopes{"patient/*.rs", "user/*.rs"}},
		"bulk registration":       {ClientID: "app", Scopes: smart.Scopes{"system/*.rs"}},
		"has system/ scopes":      {ClientID: "app", Key: testKey(), Scopes: smart.Scopes{"user/*.rs"}},
		"SessionTTL":              {ClientID: "app", AdjustSMART: func(s *smart.Config) { s.SessionTTL = -1 }},
	} {
		_, err := medent.New(cfg)
		require.ErrorIs(t, err, ehrkit.ErrInvalidInput, says)
		assert.ErrorContains(t, err, says)
		assert.NotContains(t, fmt.Sprintf("%v %+v %#v", err, cfg, cfg), "Marker")
	}
	_, err := medent.New(medent.Config{ClientID: "app", Connections: 50})
	assert.NoError(t, err)
}
