package uscore

import (
	"reflect"

	"github.com/ehrkit/ehrkit/fhir"
)

// View is a struct that one type of resource is read into. Every resource
// struct of this package is one. So is a struct of your own that embeds one of
// them, or that embeds [fhir.Base] and names its type. Fill yours with
// [As]: json.Unmarshal would reach only the embedded view.
type View interface {
	// ResourceType returns FHIR's name for the type. It is called on the zero value.
	ResourceType() string
}

// As reads a resource into its view. It fails only if the resource is of
// another type or is empty: an element of an unusable shape is listed in the
// view's Unread field, and the rest of the record is read.
func As[T View](r fhir.Resource) (T, error) {
	var view T
	err := r.Decode(&view)
	return view, err
}

// typeName returns the resource type of T, which may be a pointer to a view.
func typeName[T View]() string {
	var view T
	if t := reflect.TypeFor[T](); t.Kind() == reflect.Pointer {
		view, _ = reflect.TypeAssert[T](reflect.New(t.Elem()))
	}
	return view.ResourceType()
}

func unmarshalView(data []byte, view any) error {
	var r fhir.Resource
	if err := r.UnmarshalJSON(data); err != nil || r.IsZero() {
		return err
	}
	return r.Decode(view)
}
