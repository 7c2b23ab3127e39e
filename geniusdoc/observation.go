package geniusdoc

import (
	"context"
	"iter"

	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
)

// Observations yields the patient's observations of every kind.
func (c *Client) Observations(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Observation, error] {
	return search[uscore.Observation](ctx, c, patientID, params)
}

// LabResults yields the patient's laboratory results. A date condition, such as [fhir.Between],
// applies to the effective time.
func (c *Client) LabResults(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Observation, error] {
	return search[uscore.Observation](ctx, c, patientID, params, fhir.Where("category", "laboratory"))
}

// VitalSigns yields all of the patient's vital signs. A date condition applies to the effective time.
func (c *Client) VitalSigns(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Observation, error] {
	return search[uscore.Observation](ctx, c, patientID, params, fhir.Where("category", "vital-signs"))
}

// SmokingStatus yields each record of the patient's smoking status.
func (c *Client) SmokingStatus(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Observation, error] {
	return search[uscore.Observation](ctx, c, patientID, params, fhir.Where("code", "72166-2"))
}

// Occupation yields each record of the patient's occupation.
func (c *Client) Occupation(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Observation, error] {
	return search[uscore.Observation](ctx, c, patientID, params, fhir.Where("code", "11341-5"))
}

// PregnancyStatus yields each record of whether the patient is pregnant.
func (c *Client) PregnancyStatus(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Observation, error] {
	return search[uscore.Observation](ctx, c, patientID, params, fhir.Where("code", "82810-3"))
}

// PregnancyIntent yields each record of whether the patient intends a pregnancy.
func (c *Client) PregnancyIntent(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Observation, error] {
	return search[uscore.Observation](ctx, c, patientID, params, fhir.Where("code", "86645-9"))
}

// SexualOrientation yields each record of the patient's sexual orientation.
func (c *Client) SexualOrientation(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Observation, error] {
	return search[uscore.Observation](ctx, c, patientID, params, fhir.Where("code", "76690-7"))
}

// ScreeningAssessments yields the patient's answers and scores on screening instruments.
func (c *Client) ScreeningAssessments(ctx context.Context, patientID string, params ...fhir.Param) iter.Seq2[uscore.Observation, error] {
	return search[uscore.Observation](ctx, c, patientID, params, fhir.Where("category", "survey"))
}

// VitalSign is one kind of vital sign, by its LOINC code in US Core.
type VitalSign string

// The vital signs that GeniusDoc lists.
const (
	BloodPressure                        VitalSign = "85354-9"
	BMI                                  VitalSign = "39156-5"
	BodyHeight                           VitalSign = "8302-2"
	BodyTemperature                      VitalSign = "8310-5"
	BodyWeight                           VitalSign = "29463-7"
	HeadCircumference                    VitalSign = "9843-4"
	HeartRate                            VitalSign = "8867-4"
	PulseOximetry                        VitalSign = "59408-5"
	RespiratoryRate                      VitalSign = "9279-1"
	PediatricBMIForAge                   VitalSign = "59576-9"
	PediatricHeadCircumferencePercentile VitalSign = "8289-1"
	PediatricWeightForHeight             VitalSign = "77606-2"
)

// Measurements yields the patient's vital signs of one kind.
func (c *Client) Measurements(ctx context.Context, patientID string, kind VitalSign, params ...fhir.Param) iter.Seq2[uscore.Observation, error] {
	// The category keeps the search inside a scope that grants only vital signs.
	found := c.VitalSigns(ctx, patientID, append([]fhir.Param{fhir.Where("code", string(kind))}, params...)...)
	return func(yield func(uscore.Observation, error) bool) {
		for observation, err := range found {
			// GeniusDoc documents each parameter alone, and a server that ignores the code would
			// pass a weight off as a height.
			if err == nil && len(observation.Code.Coding) > 0 && !observation.Code.Has("", string(kind)) {
				continue
			}
			if !yield(observation, err) {
				return
			}
		}
	}
}
