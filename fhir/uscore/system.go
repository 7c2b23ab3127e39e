package uscore

// The code and identifier systems that US Core records use most.
const (
	SystemLOINC   = "http://loinc.org"
	SystemSNOMED  = "http://snomed.info/sct"
	SystemRxNorm  = "http://www.nlm.nih.gov/research/umls/rxnorm"
	SystemICD10CM = "http://hl7.org/fhir/sid/icd-10-cm"
	SystemCPT     = "http://www.ama-assn.org/go/cpt"
	SystemCVX     = "http://hl7.org/fhir/sid/cvx"
	SystemNDC     = "http://hl7.org/fhir/sid/ndc"
	SystemUCUM    = "http://unitsofmeasure.org"
	SystemNPI     = "http://hl7.org/fhir/sid/us-npi"
)

const extensionBase = "http://hl7.org/fhir/us/core/StructureDefinition/us-core-"
