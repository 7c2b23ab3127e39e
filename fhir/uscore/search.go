package uscore

import (
	"context"
	"iter"

	"github.com/ehrkit/ehrkit/fhir"
)

// Read fetches one resource by its bare id, as [fhir.Client.Read] does.
//
//	patient, err := uscore.Read[uscore.Patient](ctx, client, id)
func Read[T View](ctx context.Context, client *fhir.Client, id string) (T, error) {
	r, err := client.Read(ctx, typeName[T](), id)
	if err != nil {
		var none T
		return none, err
	}
	return As[T](r)
}

// Search yields the matches of every page, as [fhir.Client.Search] does. An
// error is the last thing yielded.
//
//	for obs, err := range uscore.Search[uscore.Observation](ctx, client, fhir.ForPatient(id)) {
func Search[T View](ctx context.Context, client *fhir.Client, params ...fhir.Param) iter.Seq2[T, error] {
	matches := client.Search(ctx, typeName[T](), params...)
	return func(yield func(T, error) bool) {
		for r, err := range matches {
			var view T
			if err == nil {
				view, err = As[T](r)
			}
			if !yield(view, err) || err != nil {
				return
			}
		}
	}
}
