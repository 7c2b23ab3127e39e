package search

import "strings"

// The kinds of parameter, as a CapabilityStatement names them.
const (
	kindToken     = "token"
	kindString    = "string"
	kindDate      = "date"
	kindReference = "reference"
)

// Param is a search parameter of one resource type.
type Param struct {
	Name, Kind string
	paths      []string
}

func token(name, paths string) Param { return Param{name, kindToken, strings.Fields(paths)} }
func text(name, paths string) Param  { return Param{name, kindString, strings.Fields(paths)} }
func date(name, paths string) Param  { return Param{name, kindDate, strings.Fields(paths)} }
func ref(name, path string) Param    { return Param{name, kindReference, []string{path + ".reference"}} }

var (
	patient    = ref("patient", "patient")
	subject    = ref("patient", "subject")
	encounter  = ref("encounter", "encounter")
	category   = token("category", "category")
	code       = token("code", "code")
	status     = token("status", "status")
	identifier = token("identifier", "identifier")
	effective  = date("date", "effectiveDateTime effectivePeriod")
	humanName  = text("name", "name.family name.given name.prefix name.suffix name.text")
	address    = text("address", "address.line address.city address.state address.postalCode")

	clinicalStatus = token("clinical-status", "clinicalStatus")
)

var params = map[string][]Param{
	"AllergyIntolerance": {patient, clinicalStatus, code, date("date", "recordedDate")},
	"CarePlan":           {subject, category, status, date("date", "period")},
	"CareTeam":           {subject, status, ref("participant", "participant.member"), date("date", "period")},
	"Condition": {
		subject, category, clinicalStatus, code, encounter,
		date("onset-date", "onsetDateTime"), date("recorded-date", "recordedDate"),
	},
	"Coverage":         {ref("patient", "beneficiary"), status, ref("payor", "payor")},
	"Device":           {patient, status, token("type", "type")},
	"DiagnosticReport": {subject, category, code, status, effective, encounter, ref("result", "result")},
	"DocumentReference": {
		subject, category, status, token("type", "type"), date("date", "date"), date("period", "context.period"),
	},
	"Encounter": {
		subject, identifier, status, token("class", "class"), token("type", "type"), date("date", "period"),
		ref("location", "location.location"), ref("participant", "participant.individual"),
	},
	"Goal": {
		subject, token("lifecycle-status", "lifecycleStatus"), date("date", "startDate"), date("target-date", "target.dueDate"),
	},
	"Group":              {token("active", "active"), ref("member", "member.entity")},
	"Immunization":       {patient, status, date("date", "occurrenceDateTime")},
	"Location":           {text("name", "name"), address},
	"Medication":         {code},
	"MedicationDispense": {subject, status, token("type", "type"), ref("medication", "medicationReference")},
	"MedicationRequest": {
		subject, status, encounter, token("intent", "intent"), date("authoredon", "authoredOn"),
		ref("medication", "medicationReference"), ref("requester", "requester"),
	},
	"Observation":  {subject, category, code, status, effective, encounter, ref("performer", "performer"), ref("specimen", "specimen")},
	"Organization": {text("name", "name"), address, identifier},
	"Patient": {
		identifier, humanName, text("family", "name.family"), text("given", "name.given"),
		token("gender", "gender"), date("birthdate", "birthDate"),
		ref("general-practitioner", "generalPractitioner"), ref("organization", "managingOrganization"),
	},
	"Practitioner":          {identifier, humanName},
	"PractitionerRole":      {ref("practitioner", "practitioner"), token("specialty", "specialty")},
	"Procedure":             {subject, code, status, date("date", "performedDateTime performedPeriod")},
	"Provenance":            {ref("patient", "target"), ref("target", "target")},
	"QuestionnaireResponse": {subject, status, date("authored", "authored")},
	"RelatedPerson":         {patient, humanName},
	"ServiceRequest":        {subject, category, code, status, date("authored", "authoredOn")},
	"Specimen":              {subject},
}

// Params returns the parameters by which a type can be searched.
func Params(resourceType string) []Param {
	return append([]Param{token("_id", "id"), date("_lastUpdated", "")}, params[resourceType]...)
}

// Lookup returns a type's parameter by name.
func Lookup(resourceType, name string) (Param, bool) {
	for _, p := range Params(resourceType) {
		if p.Name == name {
			return p, true
		}
	}
	return Param{}, false
}
