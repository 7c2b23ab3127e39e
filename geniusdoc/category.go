package geniusdoc

import (
	"context"
	"iter"
	"slices"

	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
)

// search puts the patient first, then what defines the category, then the caller's conditions.
func search[T uscore.View](ctx context.Context, c *Client, patientID string, params []fhir.Param, category ...fhir.Param) iter.Seq2[T, error] {
	return uscore.Search[T](ctx, c.FHIR(), slices.Concat([]fhir.Param{fhir.ForPatient(patientID)}, category, params)...)
}

// Allergies yields the patient's allergies and intolerances.
func (c *Client) Allergies(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.AllergyIntolerance, error] {
	return search[uscore.AllergyIntolerance](ctx, c, patientID, params)
}

// CarePlans yields the patient's assessments and plans of treatment.
func (c *Client) CarePlans(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.CarePlan, error] {
	return search[uscore.CarePlan](ctx, c, patientID, params)
}

// CareTeams yields the teams that care for the patient.
func (c *Client) CareTeams(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.CareTeam, error] {
	return search[uscore.CareTeam](ctx, c, patientID, params)
}

// Conditions yields the patient's problems, health concerns and encounter diagnoses together.
func (c *Client) Conditions(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Condition, error] {
	return search[uscore.Condition](ctx, c, patientID, params)
}

// Problems yields the patient's problem list.
func (c *Client) Problems(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Condition, error] {
	return search[uscore.Condition](ctx, c, patientID, params, fhir.Where("category", "problem-list-item"))
}

// HealthConcerns yields the patient's health concerns.
func (c *Client) HealthConcerns(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Condition, error] {
	return search[uscore.Condition](ctx, c, patientID, params, fhir.Where("category", "health-concern"))
}

// EncounterDiagnoses yields the diagnoses made at the patient's encounters.
func (c *Client) EncounterDiagnoses(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Condition, error] {
	return search[uscore.Condition](ctx, c, patientID, params, fhir.Where("category", "encounter-diagnosis"))
}

// Coverages yields the patient's insurance.
func (c *Client) Coverages(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Coverage, error] {
	return search[uscore.Coverage](ctx, c, patientID, params)
}

// Devices yields the patient's implanted devices, with their unique device identifiers.
func (c *Client) Devices(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Device, error] {
	return search[uscore.Device](ctx, c, patientID, params)
}

// DiagnosticReports yields all of the patient's reports: laboratory, imaging and notes.
func (c *Client) DiagnosticReports(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.DiagnosticReport, error] {
	return search[uscore.DiagnosticReport](ctx, c, patientID, params)
}

// LabReports yields what GeniusDoc calls laboratory tests: the reports that group results. A date
// condition applies to the effective time.
func (c *Client) LabReports(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.DiagnosticReport, error] {
	return search[uscore.DiagnosticReport](ctx, c, patientID, params, fhir.Where("category", "LAB"))
}

// Encounters yields the patient's visits.
func (c *Client) Encounters(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Encounter, error] {
	return search[uscore.Encounter](ctx, c, patientID, params)
}

// Goals yields the patient's goals. A date condition applies to the start date.
func (c *Client) Goals(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Goal, error] {
	return search[uscore.Goal](ctx, c, patientID, params)
}

// Immunizations yields the patient's immunizations.
func (c *Client) Immunizations(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Immunization, error] {
	return search[uscore.Immunization](ctx, c, patientID, params)
}

// MedicationDispenses yields what was dispensed to the patient.
func (c *Client) MedicationDispenses(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.MedicationDispense, error] {
	return search[uscore.MedicationDispense](ctx, c, patientID, params)
}

// MedicationRequests yields the patient's prescriptions and reported medications.
func (c *Client) MedicationRequests(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.MedicationRequest, error] {
	return search[uscore.MedicationRequest](ctx, c, patientID, params)
}

// Procedures yields the patient's procedures. A date condition applies to when they were performed.
func (c *Client) Procedures(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Procedure, error] {
	return search[uscore.Procedure](ctx, c, patientID, params)
}

// Provenances yields the records of who wrote or sent the patient's data, as far as the server
// finds them by patient: in R4, those that name the Patient as a target. [Client.Chart] also gets
// those of each clinical record.
func (c *Client) Provenances(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Provenance, error] {
	return search[uscore.Provenance](ctx, c, patientID, params)
}

// QuestionnaireResponses yields the forms that were filled in about the patient.
func (c *Client) QuestionnaireResponses(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.QuestionnaireResponse, error] {
	return search[uscore.QuestionnaireResponse](ctx, c, patientID, params)
}

// RelatedPersons yields the patient's relatives and carers.
func (c *Client) RelatedPersons(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.RelatedPerson, error] {
	return search[uscore.RelatedPerson](ctx, c, patientID, params)
}

// ServiceRequests yields the patient's orders and referrals.
func (c *Client) ServiceRequests(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.ServiceRequest, error] {
	return search[uscore.ServiceRequest](ctx, c, patientID, params)
}

// Specimens yields the samples that were taken from the patient.
func (c *Client) Specimens(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Specimen, error] {
	return search[uscore.Specimen](ctx, c, patientID, params)
}
