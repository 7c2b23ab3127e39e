package fhir_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

const practiceDirectory = `{"resourceType":"Bundle","type":"collection","entry":[
	{"resource":{"resourceType":"Organization","id":"1","name":"Lists It","endpoint":{"reference":"Endpoint/1"},
		"identifier":[{"system":"urn:npi","value":"123"}],"address":{"city":"Auburn"}}},
	{"resource":{"resourceType":"Organization","id":"2","name":"Its Branch","partOf":{"reference":"Organization/1"}}},
	{"resource":{"resourceType":"Endpoint","id":"1","name":"Server One","status":"active","address":" https://ehr.example.org/1 "}},
	{"resource":{"resourceType":"Endpoint","id":"2","address":"https://ehr.example.org/2","managingOrganization":{"reference":"urn:uuid:m"}}},
	{"fullUrl":"urn:uuid:m","resource":{"resourceType":"Organization","id":"m","name":"Manages It","partOf":{"reference":"Organization/m"}}},
	{"resource":{"resourceType":"Endpoint","address":"https://ehr.example.org/3","contained":[{"resourceType":"Organization","name":"Inside It"}]}},
	{"resource":{"resourceType":"Endpoint","name":"Its Own","address":"https://ehr.example.org/4","status":{"odd":1}}},
	{"resource":{"resourceType":"Endpoint","address":"https://ehr.example.org/5","managingOrganization":{"display":"Displayed"}}}]}`

// listing gives a line for each endpoint: its address, its name and those of its organizations.
func listing(endpoints []fhir.Endpoint) []string {
	var lines []string
	for _, e := range endpoints {
		var names []string
		for _, org := range e.Organizations {
			names = append(names, org.Name)
		}
		lines = append(lines, e.Address+" "+e.Name+" ["+strings.Join(names, "; ")+"]")
	}
	return lines
}

func fetchStubDirectory(t *testing.T, routes stubRoutes, limits ehrkit.Limits) ([]fhir.Endpoint, error) {
	t.Helper()
	s := startStub(t, routes)
	options := s.options()
	options.Limits = limits
	return fhir.FetchDirectory(t.Context(), fhir.DirectoryConfig{URL: s.URL + "/list/index.php?key=1", HTTP: options})
}

func TestADirectoryJoinsEndpointsAndOrganizationsInEveryWay(t *testing.T) {
	t.Parallel()
	endpoints, err := fetchStubDirectory(t, stubRoutes{"/list/index.php?key=1": answerJSON(practiceDirectory)}, ehrkit.Limits{})
	require.NoError(t, err)
	assert.Equal(t, []string{
		"https://ehr.example.org/1 Lists It [Lists It; Its Branch]",
		"https://ehr.example.org/2 Manages It [Manages It]",
		"https://ehr.example.org/3 Inside It [Inside It]",
		"https://ehr.example.org/4 Its Own []",
		"https://ehr.example.org/5 Displayed []",
	}, listing(endpoints))
	org := endpoints[0].Organizations[0]
	assert.Equal(t, []string{"active", "123", "Auburn"}, []string{endpoints[0].Status, org.Identifiers[0].Value, org.Addresses[0].City})
}

func TestADirectoryIsJoinedAcrossPagesUpToTheSizeLimit(t *testing.T) {
	t.Parallel()
	first := searchset("more.json", `{"resourceType":"Endpoint","id":"1","address":"https://ehr.example.org/1"}`)
	second := searchset("", `{"resourceType":"Organization","name":"Later","endpoint":[{"reference":"Endpoint/1"}]}`)
	routes := stubRoutes{"/list/index.php?key=1": answerJSON(first), "/list/more.json": answerJSON(second)}
	size := int64(len(first) + len(second))

	endpoints, err := fetchStubDirectory(t, routes, ehrkit.Limits{Page: size})
	require.NoError(t, err)
	assert.Equal(t, []string{"https://ehr.example.org/1 Later [Later]"}, listing(endpoints))

	_, err = fetchStubDirectory(t, routes, ehrkit.Limits{Page: size - 1})
	assert.ErrorIs(t, err, ehrkit.ErrLimitExceeded)
}

func TestADirectoryWithABadEntryGivesTheRestAndSaysSo(t *testing.T) {
	t.Parallel()
	for _, bad := range []string{`{"name":"no type"}`, issueOutcome("error", "timeout", "")} {
		page := searchset("", bad, `{"resourceType":"Endpoint","address":"https://ehr.example.org/1"}`)
		endpoints, err := fetchStubDirectory(t, stubRoutes{"*": answerJSON(page)}, ehrkit.Limits{})
		assert.ErrorIs(t, err, fhir.ErrIncomplete)
		assert.Len(t, endpoints, 1)
	}
}

func TestADirectoryThatCannotBeFetched(t *testing.T) {
	t.Parallel()
	_, err := fhir.FetchDirectory(t.Context(), fhir.DirectoryConfig{})
	assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
	_, err = fetchStubDirectory(t, stubRoutes{"*": answerJSON("<html>")}, ehrkit.Limits{})
	assert.ErrorIs(t, err, ehrkit.ErrBadReply)
	endpoints, err := fetchStubDirectory(t, stubRoutes{"/list/index.php?key=1": answerJSON(searchset("gone", bareResource("Endpoint", "1")))}, ehrkit.Limits{})
	assert.ErrorIs(t, err, ehrkit.ErrNotFound)
	assert.Empty(t, endpoints)
}

func TestEveryPublishedEndpointListGivesItsNamesAndAddresses(t *testing.T) {
	t.Parallel()
	for name, data := range readCorpusFiles(t, "discovery", "endpoints", "*.json") {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			endpoints, err := fetchStubDirectory(t, stubRoutes{"*": answerJSON(string(data))}, ehrkit.Limits{})
			require.NoError(t, err)
			addresses, names := plainReadingOfDirectory(t, data)
			require.NotEmpty(t, addresses)
			require.Len(t, endpoints, len(addresses))
			for i, e := range endpoints {
				assert.Equal(t, addresses[i], e.Address)
				assert.NotEmpty(t, e.Name)
				var got []string
				for _, org := range e.Organizations {
					got = append(got, org.Name)
				}
				assert.Equal(t, names[i], got)
				assert.Equal(t, names[i][0], e.Name)
			}
		})
	}
}

// plainReadingOfDirectory uses encoding/json alone, and knows only the shapes in the corpus.
func plainReadingOfDirectory(t *testing.T, data []byte) (addresses []string, names [][]string) {
	t.Helper()
	type reference struct{ Reference string }
	var bundle struct {
		Entry []struct {
			Resource struct {
				ResourceType, ID, Name string
				Address                any
				Contained              []struct{ Name string }
				Endpoint               []reference
				PartOf                 reference
			}
		}
	}
	require.NoError(t, json.Unmarshal(data, &bundle))
	served := map[string][]string{} // the endpoints of each organization
	byEndpoint := map[string][]string{}
	for _, entry := range bundle.Entry {
		r := entry.Resource
		key := r.ResourceType + "/" + r.ID
		served[key] = served[r.PartOf.Reference]
		for _, ref := range r.Endpoint {
			served[key] = append(served[key], ref.Reference)
		}
		for _, endpoint := range served[key] {
			byEndpoint[endpoint] = append(byEndpoint[endpoint], r.Name)
		}
	}
	for _, entry := range bundle.Entry {
		if r := entry.Resource; r.ResourceType == "Endpoint" {
			organizations := byEndpoint["Endpoint/"+r.ID]
			for _, org := range r.Contained {
				organizations = append(organizations, org.Name)
			}
			addresses, names = append(addresses, r.Address.(string)), append(names, organizations)
		}
	}
	return addresses, names
}
