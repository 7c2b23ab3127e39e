package uscore_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
)

// viewTypes holds the 26 US Core resources and Group, by FHIR's name.
var viewTypes = func() map[string]reflect.Type {
	types := map[string]reflect.Type{}
	for _, view := range []uscore.View{
		uscore.AllergyIntolerance{}, uscore.CarePlan{}, uscore.CareTeam{}, uscore.Condition{}, uscore.Coverage{},
		uscore.Device{}, uscore.DiagnosticReport{}, uscore.DocumentReference{}, uscore.Encounter{}, uscore.Goal{},
		uscore.Group{}, uscore.Immunization{}, uscore.Location{}, uscore.Medication{}, uscore.MedicationDispense{},
		uscore.MedicationRequest{}, uscore.Observation{}, uscore.Organization{}, uscore.Patient{}, uscore.Practitioner{},
		uscore.PractitionerRole{}, uscore.Procedure{}, uscore.Provenance{}, uscore.QuestionnaireResponse{},
		uscore.RelatedPerson{}, uscore.ServiceRequest{}, uscore.Specimen{},
	} {
		types[reflect.TypeOf(view).Name()] = reflect.TypeOf(view)
	}
	return types
}()

func viewFromJSON[T uscore.View](t testing.TB, raw string) T {
	t.Helper()
	record, err := fhir.ParseResource([]byte(raw))
	require.NoError(t, err)
	view, err := uscore.As[T](record)
	require.NoError(t, err)
	return view
}

// viewOfRecord reads a record into the view of its type.
func viewOfRecord(t testing.TB, record fhir.Resource) (uscore.View, fhir.Base) {
	t.Helper()
	target := reflect.New(viewTypes[record.Type()])
	require.NoError(t, record.Decode(target.Interface()))
	return target.Elem().Interface().(uscore.View), target.Elem().FieldByName("Base").Interface().(fhir.Base)
}

func sampleRecords(t testing.TB) (records []fhir.Resource) {
	t.Helper()
	for _, file := range []string{"testdata/us-core-6.1.0.ndjson", "testdata/us-core-3.1.1.ndjson"} {
		data, err := os.ReadFile(file)
		require.NoError(t, err)
		for line := range bytes.Lines(data) {
			record, err := fhir.ParseResource(line)
			require.NoError(t, err)
			records = append(records, record)
		}
	}
	return records
}

func sampleView[T uscore.View](t testing.TB, id string) T {
	t.Helper()
	records := sampleRecords(t)
	i := slices.IndexFunc(records, func(r fhir.Resource) bool { return r.ID() == id })
	require.GreaterOrEqual(t, i, 0, "no sample %q", id)
	return viewFromJSON[T](t, string(records[i].JSON()))
}

func TestViewsHoldExactlyWhatTheSamplesHold(t *testing.T) {
	seen := map[string]bool{}
	for _, record := range sampleRecords(t) {
		seen[record.Type()] = true
		view, base := viewOfRecord(t, record)
		diff, _ := compareViewWithJSON(t, view, record.JSON())
		assert.Zero(t, diff, record.ID())
		assert.Empty(t, base.Unread, record.ID())
		assert.Equal(t, record.JSON(), base.Raw.JSON())
	}
	assert.Len(t, seen, 27)
	assert.ElementsMatch(t, slices.Collect(maps.Keys(viewTypes)), slices.Collect(maps.Keys(seen)))
}

func TestViewOfAnEmptyRecordInventsNothing(t *testing.T) {
	for name := range viewTypes {
		record, err := fhir.ParseResource([]byte(`{"resourceType":"` + name + `"}`))
		require.NoError(t, err)
		view, _ := viewOfRecord(t, record)
		diff, _ := compareViewWithJSON(t, view, record.JSON())
		assert.Zero(t, diff, name)
	}
}

func TestViewFieldsAreNamedAsTheirElements(t *testing.T) {
	seen := map[reflect.Type]bool{}
	var check func(reflect.Type)
	check = func(typ reflect.Type) {
		for typ.Kind() == reflect.Slice || typ.Kind() == reflect.Pointer {
			typ = typ.Elem()
		}
		if typ.Kind() != reflect.Struct || seen[typ] {
			return
		}
		seen[typ] = true
		for field := range typ.Fields() {
			tag, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			if !field.IsExported() || tag == "-" || field.Name == "ElementID" {
				continue
			}
			check(field.Type)
			if field.Anonymous {
				continue
			}
			tag, choice := strings.CutSuffix(tag, "[x]")
			where := typ.Name() + "." + field.Name
			assert.Equal(t, strings.ToLower(field.Name), strings.ToLower(tag), where)
			assert.Equal(t, field.Type == reflect.TypeFor[fhir.Choice](), choice, where)
			assert.NotContains(t, []reflect.Kind{reflect.Bool, reflect.Int, reflect.Float64}, field.Type.Kind(), "%s cannot be absent", where)
		}
	}
	for _, typ := range viewTypes {
		check(typ)
	}
}

func TestOddVendorDataDecodesWithRawBytesUnchangedAndNothingInvented(t *testing.T) {
	t.Run("decimals", func(t *testing.T) {
		for _, number := range []string{"1.50", "1.0E-245", "0.000", "-0", "1e400", "1000000000000000000.0000000000000000001"} {
			raw := `{ "valueQuantity" : {"value": ` + number + `}, "resourceType":"Observation" }`
			obs := viewFromJSON[uscore.Observation](t, raw)
			quantity, _ := obs.Value.Quantity()
			assert.Equal(t, number, quantity.Value.String())
			assert.Equal(t, raw, string(obs.Raw.JSON()))
			assert.Empty(t, obs.Status)
			assert.Empty(t, obs.Unread)
		}
	})
	t.Run("codes, shapes, nulls and unknown fields", func(t *testing.T) {
		raw := `{"active":true,"address":{"city":"Exampleton","line":"1 Elm St"},"gender":"U","x-chart":{"a":[1,{"gender":"male"}]},` +
			`"name":[null,{"given":["Jo",null,"Ann"],"nick":"J"}],"birthDate":null,"resourceType":"Patient"}`
		patient := viewFromJSON[uscore.Patient](t, raw)
		assert.Equal(t, raw, string(patient.Raw.JSON()))
		assert.Equal(t, uscore.Patient{
			Base:    fhir.Base{Raw: patient.Raw},
			Active:  new(true),
			Gender:  "U",
			Address: []fhir.Address{{City: "Exampleton", Line: []string{"1 Elm St"}}},
			Name:    fhir.HumanNames{{Given: []string{"Jo", "Ann"}}},
		}, patient)
	})
}

func TestViewListsWhatItCannotReadAndKeepsTheRest(t *testing.T) {
	condition := viewFromJSON[uscore.Condition](t,
		`{"resourceType":"Condition","clinicalStatus":"active","onsetDateTime":"03/09/2024","code":{"text":"Asthma"}}`)
	assert.Equal(t, "Asthma", condition.Code.Text)
	assert.True(t, condition.ClinicalStatus.IsZero())
	assert.True(t, condition.Onset.IsZero())
	assert.Equal(t, []fhir.Unread{
		{Path: "clinicalStatus", Reason: "a string where an object is due"},
		{Path: "onsetDateTime", Reason: "a value that is not a FHIR date or time"},
	}, condition.Unread)
}

func TestAsRefusesAnotherTypeOrNoRecord(t *testing.T) {
	record := sampleView[uscore.Patient](t, "p1").Raw
	_, err := uscore.As[uscore.Observation](record)
	require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
	assert.ErrorContains(t, err, "of type Patient, not Observation")
	_, err = uscore.As[*uscore.Observation](record)
	require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
	_, err = uscore.As[uscore.Patient](fhir.Resource{})
	require.ErrorIs(t, err, ehrkit.ErrInvalidInput)

	patient, err := uscore.As[*uscore.Patient](record)
	require.NoError(t, err)
	assert.Equal(t, "p1", patient.ID)
}

func TestAsFillsAViewThatEmbedsOurs(t *testing.T) {
	type withBatch struct {
		uscore.Medication
		Batch struct{ LotNumber string }
	}
	drug := viewFromJSON[withBatch](t, `{"resourceType":"Medication","status":"active","batch":{"lotNumber":"L7"}}`)
	assert.Equal(t, "active", drug.Status)
	assert.Equal(t, "L7", drug.Batch.LotNumber)
}

func TestViewsPassThroughEncodingJSONWhole(t *testing.T) {
	for _, record := range sampleRecords(t) {
		want, _ := viewOfRecord(t, record)
		target := reflect.New(viewTypes[record.Type()])
		require.NoError(t, json.Unmarshal(record.JSON(), target.Interface()))
		assert.Equal(t, want, target.Elem().Interface())

		var out bytes.Buffer
		encoder := json.NewEncoder(&out)
		encoder.SetEscapeHTML(false)
		require.NoError(t, encoder.Encode(want))
		assert.Equal(t, string(record.JSON())+"\n", out.String())

		require.ErrorIs(t, json.Unmarshal([]byte(`{"resourceType":"Basic"}`), target.Interface()), ehrkit.ErrInvalidInput)
		require.NoError(t, json.Unmarshal([]byte(`null`), target.Interface()))
	}
	_, err := json.Marshal(uscore.Patient{Gender: "male", Base: fhir.Base{ID: "new"}})
	require.ErrorIs(t, err, ehrkit.ErrInvalidInput)
}

func TestViewsPrintAndLogOnlyTheirType(t *testing.T) {
	for _, record := range sampleRecords(t) {
		view, _ := viewOfRecord(t, record)
		label := "fhir.Resource(" + record.Type() + ")"
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%d", "%x"} {
			assert.Equal(t, label, fmt.Sprintf(verb, view))
		}
		assert.Equal(t, "["+label+"]", fmt.Sprintf("%+v", []uscore.View{view}))

		var log bytes.Buffer
		slog.New(slog.NewJSONHandler(&log, nil)).Info("read", "view", view)
		assert.True(t, strings.HasSuffix(log.String(), `"view":"`+label+"\"}\n"), log.String())
	}
}

// FuzzViews reads a record as its view and calls each helper.
func FuzzViews(f *testing.F) {
	for _, record := range sampleRecords(f) {
		f.Add(record.JSON())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		record, err := fhir.ParseResource(data)
		if err != nil || viewTypes[record.Type()] == nil {
			return
		}
		before := bytes.Clone(record.JSON())
		view, base := viewOfRecord(t, record)
		require.Equal(t, before, base.Raw.JSON())
		for _, method := range reflect.ValueOf(view).Methods() {
			if method.Type().NumIn() == 0 {
				method.Call(nil)
			}
		}
	})
}

func BenchmarkViews(b *testing.B) {
	records, size := sampleRecords(b), 0
	for _, record := range records {
		size += len(record.JSON())
	}
	run := func(name string, read func(fhir.Resource) error) {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(int64(size))
			b.ReportAllocs()
			for b.Loop() {
				for _, record := range records {
					if err := read(record); err != nil {
						b.Fatal(err)
					}
				}
			}
		})
	}
	run("parse and view", func(r fhir.Resource) error {
		parsed, err := fhir.ParseResource(r.JSON())
		if err != nil {
			return err
		}
		return parsed.Decode(reflect.New(viewTypes[r.Type()]).Interface())
	})
	run("encoding-json into a map", func(r fhir.Resource) error { return json.Unmarshal(r.JSON(), new(map[string]any)) })
}
