package uscore

import "github.com/ehrkit/ehrkit/fhir"

// Device is an implant or another device that belongs with a patient.
type Device struct {
	fhir.Base
	Identifier         fhir.Identifiers      `json:"identifier,omitzero"`
	UDICarrier         []UDICarrier          `json:"udiCarrier,omitzero"`
	Status             string                `json:"status,omitzero"`
	StatusReason       fhir.CodeableConcepts `json:"statusReason,omitzero"`
	DistinctIdentifier string                `json:"distinctIdentifier,omitzero"`
	Manufacturer       string                `json:"manufacturer,omitzero"`
	ManufactureDate    fhir.DateTime         `json:"manufactureDate,omitzero"`
	ExpirationDate     fhir.DateTime         `json:"expirationDate,omitzero"`
	LotNumber          string                `json:"lotNumber,omitzero"`
	SerialNumber       string                `json:"serialNumber,omitzero"`
	DeviceName         []DeviceName          `json:"deviceName,omitzero"`
	ModelNumber        string                `json:"modelNumber,omitzero"`
	PartNumber         string                `json:"partNumber,omitzero"`
	Type               fhir.CodeableConcept  `json:"type,omitzero"`
	Patient            fhir.Reference        `json:"patient,omitzero"`
	Owner              fhir.Reference        `json:"owner,omitzero"`
	Location           fhir.Reference        `json:"location,omitzero"`
	Note               []fhir.Annotation     `json:"note,omitzero"`
	Safety             fhir.CodeableConcepts `json:"safety,omitzero"`
}

// UDICarrier is the unique device identifier on a device's label.
type UDICarrier struct {
	fhir.Backbone
	DeviceIdentifier string `json:"deviceIdentifier,omitzero"`
	Issuer           string `json:"issuer,omitzero"`
	Jurisdiction     string `json:"jurisdiction,omitzero"`
	CarrierAIDC      string `json:"carrierAIDC,omitzero"` // the barcode's content, in base64
	CarrierHRF       string `json:"carrierHRF,omitzero"`  // the same for people to read
	EntryType        string `json:"entryType,omitzero"`
}

// DeviceName is one of a device's names.
type DeviceName struct {
	fhir.Backbone
	Name string `json:"name,omitzero"`
	Type string `json:"type,omitzero"`
}

// ResourceType returns "Device".
func (Device) ResourceType() string { return "Device" }

// UnmarshalJSON reads a record as [As] does.
func (d *Device) UnmarshalJSON(data []byte) error { return unmarshalView(data, d) }
