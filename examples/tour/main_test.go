package main

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheTourDoesAllFiveJobs(t *testing.T) {
	var out strings.Builder
	require.NoError(t, run(t.Context(), &out))
	for _, want := range []string{
		`Facility 4101: Alder Creek`, `Accepted: Zoë Marsh is signed in`, `Verified [1-9]\d+ resources .* 3 Patient`,
		`Receipt for visit-42.xml: correlation id \S+`, `(\d{4}-\d\d-\d\d  .*\d.*\n  ){5}`, `C-CDA: [1-9]\d+ bytes. Token refreshes on the way: 1`,
	} {
		assert.Regexp(t, want, out.String())
	}
}
