package geniusdoc_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/geniusdoc"
)

func TestANilOrZeroClientGivesAnError(t *testing.T) {
	ctx := t.Context()
	for _, c := range []*geniusdoc.Client{nil, {}} {
		assert.NotPanics(t, func() {
			for i, err := range []error{
				second(c.Patient(ctx, "1")), drain(c.LabResults(ctx, "1")), second(c.CCDA(ctx, "1")),
				second(c.Chart(ctx, "1", uscore.ChartOptions{})), second(c.Export(ctx, "g", bulk.Options{Dir: t.TempDir()})),
				second(c.WithTokens(ehrkit.StaticToken("t")).Patient(ctx, "1")),
			} {
				assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, i)
			}
			assert.Nil(t, c.SMART())
			assert.Nil(t, c.Backend())
			assert.NoError(t, c.Shutdown(ctx))
		})
	}
}
