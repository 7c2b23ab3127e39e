package main

import (
	"context"
	"errors"
	"slices"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
	"github.com/ehrkit/ehrkit/fhir/uscore"
	"github.com/ehrkit/ehrkit/smart"
)

// chart is what the app shows. The user may have struck out the scope of either part.
type chart struct {
	Patient    *uscore.Patient
	Labs       []uscore.Observation
	LabsShared bool
	FromEHR    bool
}

var errNoPatient = errors.New("the launch has no patient in context")

func readChart(ctx context.Context, session *smart.Session, options ehrkit.HTTP) (*chart, error) {
	info := session.Info()
	if info.Patient == "" {
		return nil, errNoPatient
	}
	api, err := fhir.New(fhir.Config{BaseURL: info.BaseURL, Tokens: session, HTTP: options})
	if err != nil {
		return nil, err
	}
	c := &chart{FromEHR: info.Requested.Covers("launch")}
	if _, granted := info.Scopes.Grants("Patient", "r"); granted {
		patient, err := uscore.Read[uscore.Patient](ctx, api, info.Patient)
		if err != nil {
			return nil, err
		}
		c.Patient = &patient
	}
	if _, c.LabsShared = info.Scopes.Grants("Observation", "s"); !c.LabsShared {
		return c, nil
	}
	for lab, err := range uscore.Search[uscore.Observation](ctx, api, fhir.ForPatient(info.Patient), fhir.Where("category", "laboratory")) {
		if err != nil {
			return nil, err
		}
		if lab.Status != "entered-in-error" {
			c.Labs = append(c.Labs, lab)
		}
	}
	slices.SortStableFunc(c.Labs, func(a, b uscore.Observation) int { return b.EffectiveDate().Time().Compare(a.EffectiveDate().Time()) })
	return c, nil
}
