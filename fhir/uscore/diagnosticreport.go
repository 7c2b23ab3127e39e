package uscore

import "github.com/ehrkit/ehrkit/fhir"

// DiagnosticReport is a laboratory report, or a report or note from imaging,
// cardiology or pathology.
type DiagnosticReport struct {
	fhir.Base
	Identifier         fhir.Identifiers        `json:"identifier,omitzero"`
	BasedOn            []fhir.Reference        `json:"basedOn,omitzero"`
	Status             string                  `json:"status,omitzero"`
	Category           fhir.CodeableConcepts   `json:"category,omitzero"`
	Code               fhir.CodeableConcept    `json:"code,omitzero"`
	Subject            fhir.Reference          `json:"subject,omitzero"`
	Encounter          fhir.Reference          `json:"encounter,omitzero"`
	Effective          fhir.Choice             `json:"effective[x],omitzero"` // dateTime or Period
	Issued             fhir.DateTime           `json:"issued,omitzero"`
	Performer          []fhir.Reference        `json:"performer,omitzero"`
	ResultsInterpreter []fhir.Reference        `json:"resultsInterpreter,omitzero"`
	Specimen           []fhir.Reference        `json:"specimen,omitzero"`
	Result             []fhir.Reference        `json:"result,omitzero"`
	ImagingStudy       []fhir.Reference        `json:"imagingStudy,omitzero"`
	Media              []DiagnosticReportMedia `json:"media,omitzero"`
	Conclusion         string                  `json:"conclusion,omitzero"`
	ConclusionCode     fhir.CodeableConcepts   `json:"conclusionCode,omitzero"`
	PresentedForm      []fhir.Attachment       `json:"presentedForm,omitzero"`
}

// DiagnosticReportMedia is an image that goes with a report.
type DiagnosticReportMedia struct {
	fhir.Backbone
	Comment string         `json:"comment,omitzero"`
	Link    fhir.Reference `json:"link,omitzero"`
}

// ResourceType returns "DiagnosticReport".
func (DiagnosticReport) ResourceType() string { return "DiagnosticReport" }

// UnmarshalJSON reads a record as [As] does.
func (r *DiagnosticReport) UnmarshalJSON(data []byte) error { return unmarshalView(data, r) }
