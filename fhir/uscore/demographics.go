package uscore

import (
	"cmp"
	"strings"

	"github.com/ehrkit/ehrkit/fhir"
)

// RaceOrEthnicity is what a patient's race or ethnicity extension holds.
type RaceOrEthnicity struct {
	// Categories are the broad groups of the Office of Management and Budget,
	// or a code that says why there is none, such as ASKU (asked, but unknown).
	Categories []fhir.Coding
	Detailed   []fhir.Coding
	Text       string
}

// String returns the text, or else the names of the codes.
func (r RaceOrEthnicity) String() string {
	var names []string
	for _, codings := range [][]fhir.Coding{r.Categories, r.Detailed} {
		for _, c := range codings {
			if name := c.String(); name != "" {
				names = append(names, name)
			}
		}
	}
	return cmp.Or(r.Text, strings.Join(names, ", "))
}

// TribalAffiliation is a tribe or band that a patient belongs to.
type TribalAffiliation struct {
	Tribe    fhir.CodeableConcept
	Enrolled *bool
}

// Race returns the patient's race, and whether the record has the extension.
func (p Patient) Race() (RaceOrEthnicity, bool) { return p.raceOrEthnicity("race") }

// Ethnicity returns the patient's ethnicity, and whether the record has the extension.
func (p Patient) Ethnicity() (RaceOrEthnicity, bool) { return p.raceOrEthnicity("ethnicity") }

// raceOrEthnicity merges repeats: a server may write one extension for each race.
func (p Patient) raceOrEthnicity(name string) (RaceOrEthnicity, bool) {
	var r RaceOrEthnicity
	var texts []string
	extensions := p.Extension.All(extensionBase + name)
	for _, e := range extensions {
		// A server that puts one value in place of the parts still gives its text.
		if text := e.Value.String(); text != "" {
			texts = append(texts, text)
		}
		for _, part := range e.Extension {
			switch part.URL {
			case "ombCategory":
				r.Categories = append(r.Categories, conceptOf(part.Value).Coding...)
			case "detailed":
				r.Detailed = append(r.Detailed, conceptOf(part.Value).Coding...)
			case "text":
				if text := part.Value.String(); text != "" {
					texts = append(texts, text)
				}
			}
		}
	}
	r.Text = strings.Join(texts, ", ")
	return r, len(extensions) > 0
}

// BirthSex returns the code for the sex assigned at birth, such as "F", "M" or
// "UNK", or "" if the record has none. It is never taken from Gender.
func (p Patient) BirthSex() string { return p.extensionCode("birthsex") }

// Sex returns the code of the sex extension that came with US Core 6.1.0, or ""
// if the record has none.
func (p Patient) Sex() string { return p.extensionCode("sex") }

func (p Patient) extensionCode(name string) string {
	e, _ := p.Extension.Find(extensionBase + name)
	for _, coding := range conceptOf(e.Value).Coding {
		if coding.Code != "" {
			return coding.Code
		}
	}
	code, _ := e.Value.Text()
	return code
}

// GenderIdentity returns the gender identities that the patient has stated.
func (p Patient) GenderIdentity() fhir.CodeableConcepts {
	var all fhir.CodeableConcepts
	for _, e := range p.Extension.All(extensionBase + "genderIdentity") {
		if concept := conceptOf(e.Value); !concept.IsZero() {
			all = append(all, concept)
		}
	}
	return all
}

// TribalAffiliations returns the tribes and bands that the patient belongs to.
func (p Patient) TribalAffiliations() []TribalAffiliation {
	var all []TribalAffiliation
	for _, e := range p.Extension.All(extensionBase + "tribal-affiliation") {
		tribe, _ := e.Extension.Find("tribalAffiliation")
		affiliation := TribalAffiliation{Tribe: conceptOf(tribe.Value)}
		flag, _ := e.Extension.Find("isEnrolled")
		if enrolled, ok := flag.Value.Bool(); ok {
			affiliation.Enrolled = &enrolled
		}
		all = append(all, affiliation)
	}
	return all
}

// conceptOf reads a coded value in whichever of FHIR's forms the server chose.
func conceptOf(value fhir.Choice) fhir.CodeableConcept {
	if coding, ok := value.Coding(); ok {
		return fhir.CodeableConcept{Coding: []fhir.Coding{coding}}
	}
	if text, ok := value.Text(); ok && value.Type() == "code" {
		return fhir.CodeableConcept{Coding: []fhir.Coding{{Code: text}}}
	} else if ok {
		return fhir.CodeableConcept{Text: text}
	}
	concept, _ := value.CodeableConcept()
	return concept
}
