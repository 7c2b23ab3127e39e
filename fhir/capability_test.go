package fhir_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/fhir"
)

func TestCapabilitiesListsWhatTheServerOffers(t *testing.T) {
	t.Parallel()
	s := startStub(t, stubRoutes{"/r4/metadata": answerJSON(`{"resourceType":"CapabilityStatement","fhirVersion":"4.0.1",
		"software":{"name":"Acme","version":7},"rest":[
		{"mode":"client","resource":[{"type":"Device"}]},
		{"mode":"server","searchParam":[{"name":"_id"},{"name":"_count"}],"resource":[
			{"type":"Group","interaction":{"code":"read"},"operation":[{"name":"$export"}],"searchParam":[{"name":"_id"},"odd"],
			 "searchInclude":["Group:member"],"searchRevInclude":"Provenance:target"}]}]}`)})
	statement, err := s.client(t).Capabilities(t.Context())
	require.NoError(t, err)
	assert.Equal(t, []string{"4.0.1", "Acme", "7"}, []string{statement.FHIRVersion, statement.SoftwareName, statement.SoftwareVersion})
	group, ok := statement.Lookup("Group")
	assert.True(t, ok)
	assert.Equal(t, fhir.ResourceCapability{
		Type: "Group", Interactions: []string{"read"}, SearchParams: []string{"_id", "_count"},
		Includes: []string{"Group:member"}, RevIncludes: []string{"Provenance:target"}, Operations: []string{"export"},
	}, group)
	_, ok = statement.Lookup("Device")
	assert.False(t, ok, "what the system does as a client is not on offer")
}

func TestEveryPublishedCapabilityStatementIsRead(t *testing.T) {
	t.Parallel()
	for name, data := range readCorpusFiles(t, "discovery", "capability", "*.json") {
		var want struct {
			FHIRVersion string
			Rest        []struct {
				Resource []struct {
					Type        string
					Interaction []struct{ Code string }
					SearchParam []struct{ Name string }
				}
			}
		}
		require.NoError(t, json.Unmarshal(data, &want), name)
		got, err := startStub(t, stubRoutes{"*": answerJSON(string(data))}).client(t).Capabilities(t.Context())
		require.NoError(t, err, name)
		assert.Equal(t, want.FHIRVersion, got.FHIRVersion, name)
		require.Len(t, got.Resources, len(want.Rest[0].Resource), name)
		for i, r := range want.Rest[0].Resource {
			assert.Equal(t, r.Type, got.Resources[i].Type, name)
			for _, interaction := range r.Interaction {
				assert.Contains(t, got.Resources[i].Interactions, interaction.Code, name)
			}
			for _, param := range r.SearchParam {
				assert.Contains(t, got.Resources[i].SearchParams, param.Name, name)
			}
		}
	}
}
