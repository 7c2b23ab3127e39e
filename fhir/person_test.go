package fhir_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/fhir"
)

func TestPreferredNameIsTheCurrentOfficialOne(t *testing.T) {
	for names, want := range map[string]string{
		`{"use":"usual","text":"B"},{"use":"official","text":"A"},{"use":"official","text":"C"}`:    "A",
		`{"use":"nickname","text":"C"},{"text":"B"},{"use":"usual","text":"A"}`:                     "A",
		`{"use":"maiden","text":"B"},{"use":"nickname","text":"A"}`:                                 "A",
		`{"use":"official","text":"B","period":{"end":"2001"}},{"text":"A"}`:                        "A",
		`{"use":"nickname","text":"B"},{"use":"official","text":"A","period":{"end":"9999-12-31"}}`: "A",
		`{"use":"official","text":" "},{"use":"old","text":"A"}`:                                    "A",
		`{"prefix":["Dr."],"given":["Ben"," ","K. "],"family":"Okoro","suffix":["Jr."]}`:            "Dr. Ben K. Okoro Jr.",
		`{"use":"official"}`: "",
	} {
		var holder struct{ Name fhir.HumanNames }
		require.NoError(t, basicWith(t, `"name":[`+names+`]`).Decode(&holder))
		assert.Equal(t, want, holder.Name.Preferred().String(), names)
	}
}
