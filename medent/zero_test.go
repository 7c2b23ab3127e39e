package medent_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/smart"
)

func errorOf[T any](_ T, err error) error { return err }

func TestANilOrZeroValueGivesAnError(t *testing.T) {
	ctx := t.Context()
	for _, c := range []*medent.Client{nil, {}} {
		assert.NotPanics(t, func() {
			for i, err := range []error{
				errorOf(c.Practice("AB12")), errorOf(testkit.Collect(c.Practices(ctx))),
				errorOf(c.Lookup(ctx, "https://medent.example/fhir/R4/AB12")), errorOf(c.PracticeOf(new(smart.Session))),
			} {
				assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, i)
				assert.ErrorContains(t, err, "medent.New", i)
			}
			assert.NoError(t, c.Shutdown(ctx))
			assert.Equal(t, "medent.Client", fmt.Sprint(c))
		})
	}
	for _, p := range []*medent.Practice{nil, {}} {
		assert.NotPanics(t, func() {
			for i, err := range []error{
				errorOf(p.Patient(ctx, "p1")), errorOf(testkit.Collect(p.Groups(ctx))), errorOf(p.Chart(ctx, "p1", uscore.ChartOptions{})),
				errorOf(p.Export(ctx, "76", bulk.Options{Dir: t.TempDir()})), errorOf(p.WithTokens(ehrkit.StaticToken("t")).Patient(ctx, "p1")),
			} {
				assert.ErrorIs(t, err, ehrkit.ErrInvalidInput, i)
			}
			assert.Empty(t, p.ID())
			assert.Nil(t, p.SMART())
			assert.Nil(t, p.Backend())
		})
	}
}
