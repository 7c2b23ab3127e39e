package fhir

import "cmp"

// Attachment is a document, held inline in Data or to be fetched from URL.
type Attachment struct {
	Element
	ContentType string   `json:"contentType,omitzero"`
	Language    string   `json:"language,omitzero"`
	Data        string   `json:"data,omitzero"` // base64
	URL         string   `json:"url,omitzero"`
	Size        *int64   `json:"size,omitzero"` // bytes, before base64
	Hash        string   `json:"hash,omitzero"` // SHA-1, in base64
	Title       string   `json:"title,omitzero"`
	Creation    DateTime `json:"creation,omitzero"`
}

// String returns the title, or else the content type.
func (a Attachment) String() string { return cmp.Or(a.Title, a.ContentType) }

// IsZero reports whether the element is absent.
func (a Attachment) IsZero() bool { return isZero(a) }

// Annotation is a note, with who wrote it and when.
type Annotation struct {
	Element
	Author Choice   `json:"author[x],omitzero"` // Reference or string
	Time   DateTime `json:"time,omitzero"`
	Text   string   `json:"text,omitzero"`
}

// String returns the text.
func (a Annotation) String() string { return a.Text }

// IsZero reports whether the element is absent.
func (a Annotation) IsZero() bool { return isZero(a) }

// MarshalJSON writes FHIR's JSON.
func (a Annotation) MarshalJSON() ([]byte, error) { return marshalElement(a) }

// UnmarshalJSON reads FHIR's JSON by the rules of [Resource.Decode].
func (a *Annotation) UnmarshalJSON(data []byte) error { return unmarshalElement(data, a) }
