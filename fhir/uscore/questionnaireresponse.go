package uscore

import "github.com/ehrkit/ehrkit/fhir"

// QuestionnaireResponse is a filled-in form, such as a screening.
type QuestionnaireResponse struct {
	fhir.Base
	Identifier fhir.Identifier  `json:"identifier,omitzero"`
	BasedOn    []fhir.Reference `json:"basedOn,omitzero"`
	PartOf     []fhir.Reference `json:"partOf,omitzero"`
	// Questionnaire is the form's canonical URL. A form that is no FHIR resource
	// is named by the extensions in Primitives["questionnaire"].
	Questionnaire string         `json:"questionnaire,omitzero"`
	Status        string         `json:"status,omitzero"`
	Subject       fhir.Reference `json:"subject,omitzero"`
	Encounter     fhir.Reference `json:"encounter,omitzero"`
	Authored      fhir.DateTime  `json:"authored,omitzero"`
	Author        fhir.Reference `json:"author,omitzero"`
	Source        fhir.Reference `json:"source,omitzero"`
	Item          []ResponseItem `json:"item,omitzero"`
}

// ResponseItem is a question with its answers, or a group of questions.
type ResponseItem struct {
	fhir.Backbone
	LinkID     string           `json:"linkId,omitzero"`
	Definition string           `json:"definition,omitzero"`
	Text       string           `json:"text,omitzero"`
	Answer     []ResponseAnswer `json:"answer,omitzero"`
	Item       []ResponseItem   `json:"item,omitzero"`
}

// ResponseAnswer is one answer, with any questions that follow from it.
type ResponseAnswer struct {
	fhir.Backbone
	// Value is a boolean, decimal, integer, date, dateTime, time, string, uri,
	// Attachment, Coding, Quantity or Reference.
	Value fhir.Choice    `json:"value[x],omitzero"`
	Item  []ResponseItem `json:"item,omitzero"`
}

// Answers returns every answer to the question with the link id, at any depth.
func (r QuestionnaireResponse) Answers(linkID string) []ResponseAnswer {
	return appendAnswers(nil, r.Item, linkID)
}

func appendAnswers(found []ResponseAnswer, items []ResponseItem, linkID string) []ResponseAnswer {
	for _, item := range items {
		for _, answer := range item.Answer {
			if item.LinkID == linkID {
				found = append(found, answer)
			}
			found = appendAnswers(found, answer.Item, linkID)
		}
		found = appendAnswers(found, item.Item, linkID)
	}
	return found
}

// ResourceType returns "QuestionnaireResponse".
func (QuestionnaireResponse) ResourceType() string { return "QuestionnaireResponse" }

// UnmarshalJSON reads a record as [As] does.
func (r *QuestionnaireResponse) UnmarshalJSON(data []byte) error { return unmarshalView(data, r) }
