package medent

import (
	"context"
	"iter"

	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
)

// Groups yields the active groups that the practice has approved for this registration. Give
// fhir.Where("active", "false") for the inactive ones instead.
func (p *Practice) Groups(ctx context.Context, params ...fhir.Param) iter.Seq2[uscore.Group, error] {
	for _, param := range params {
		if param.Name() == "active" {
			return uscore.Search[uscore.Group](ctx, p.FHIR(), params...)
		}
	}
	return uscore.Search[uscore.Group](ctx, p.FHIR(), prepend(fhir.Where("active", "true"), params)...)
}

// Patient reads one patient. Like every patientID here, the id is the UUID of the Patient resource,
// not the medical record number or the account number.
func (p *Practice) Patient(ctx context.Context, patientID string) (uscore.Patient, error) {
	return uscore.Read[uscore.Patient](ctx, p.FHIR(), patientID)
}

// Encounters yields the patient's visits. Other types are searched with [uscore.Search] and
// [Practice.FHIR]. For many patients, medent asks for an export instead.
func (p *Practice) Encounters(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Encounter, error] {
	return uscore.Search[uscore.Encounter](ctx, p.FHIR(), prepend(fhir.ForPatient(patientID), params)...)
}

// Documents yields the references to the patient's documents. [fhir.Client.ReadAttachment] gets
// the content.
func (p *Practice) Documents(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.DocumentReference, error] {
	return uscore.Search[uscore.DocumentReference](ctx, p.FHIR(), prepend(fhir.ForPatient(patientID), params)...)
}

// Chart fetches a patient's records of all the US Core 3.1.1 types at once, within the connection
// limit. If a type fails or was not granted, the rest comes back together with an error that
// matches [fhir.ErrIncomplete]: see [uscore.FetchChart].
func (p *Practice) Chart(ctx context.Context, patientID string, options uscore.ChartOptions) (*uscore.Chart, error) {
	if len(options.Types) == 0 {
		options.Types = uscore.Types311()
	}
	if p = p.orZero(); options.Concurrency == 0 {
		options.Concurrency = p.connections
	}
	return p.server.Chart(ctx, patientID, options)
}

func prepend(first fhir.Param, rest []fhir.Param) []fhir.Param {
	return append([]fhir.Param{first}, rest...)
}
