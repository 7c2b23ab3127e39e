package fhir_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/fhir"
)

func TestIdentifierInUseComesBeforeAFormerOne(t *testing.T) {
	var holder struct{ Identifier fhir.Identifiers }
	require.NoError(t, basicWith(t, `"identifier":[
		{"system":"a"}, {"system":"a","use":"old","value":"1"}, {"system":"a","value":"2","period":{"end":"2001"}},
		{"system":"a","value":"3","period":{"end":"9999"}}, {"system":"b","use":"old","value":"4"},
		{"type":{"coding":[{"code":"MR"}]},"value":"005"}]`).Decode(&holder))
	for system, want := range map[string]string{"a": "3", "b": "4", "c": ""} {
		id, ok := holder.Identifier.BySystem(system)
		assert.Equal(t, want, id.Value)
		assert.Equal(t, want != "", ok)
	}
	id, _ := holder.Identifier.ByType("MR")
	assert.Equal(t, "005", id.Value)
}
