// Package uscore gives typed, read-only views of the resources in US Core 6.1.0
// and 3.1.1, and of Group.
//
//	record, err := fhir.ParseResource(line)
//	if err != nil {
//		return err
//	}
//	obs, err := uscore.As[uscore.Observation](record)
//	if err != nil {
//		return err // a resource of another type
//	}
//	fmt.Println(obs.Code, obs.Value, obs.EffectiveDate()) // Glucose 6.30 mmol/L 2024-03-09
//
// [Read] and [Search] get views from a server.
//
// A view is a plain struct whose fields have FHIR's names. An absent element is
// its field's zero value; booleans and whole numbers are pointers, so that
// false and 0 differ from absent. Codes are strings and are not checked,
// decimals keep their digits, dates keep their precision, and an element with a
// choice of types is a [fhir.Choice].
//
// Every view embeds [fhir.Base]. Its Raw field is the record byte for byte,
// and its Unread field lists the elements whose shape was unusable. json.Marshal
// writes the whole record; fmt and slog show the type and no patient data.
package uscore
