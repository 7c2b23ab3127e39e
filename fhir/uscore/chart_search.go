package uscore

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/fhir"
)

func (f *chartFetch) readPatient(ctx context.Context, part *chartPart) {
	f.fetchOne(ctx, part, "Patient/"+f.patientID)
}

// searchType fetches the patient's records of one type.
func (f *chartFetch) searchType(ctx context.Context, part *chartPart) {
	filters, ok := f.options.Granted(part.resourceType, "s")
	if !ok {
		f.fail(part, f.notGranted())
		return
	}
	// Some servers refuse a search that is wider than the granular scopes.
	for _, filter := range filters {
		if err := f.searchWithProvenance(ctx, part, fhir.ParseQuery(filter)...); err != nil {
			f.fail(part, err)
		}
	}
	if len(filters) > 0 {
		f.fail(part, f.problem(ehrkit.ErrForbidden, ErrNotGranted, "only some categories of the type were granted, and those were searched"))
		return
	}
	err := f.searchWithProvenance(ctx, part)
	if !part.answered && unsupported(err) {
		err = f.searchAsUSCore(ctx, part, err)
	}
	if err != nil {
		f.fail(part, err)
	}
}

// searchAsUSCore falls back on the searches that US Core obliges a server to
// have, which for some types need more than the patient.
func (f *chartFetch) searchAsUSCore(ctx context.Context, part *chartPart, refusal error) error {
	var categories []string
	switch part.resourceType {
	case "Provenance":
		if _, ok := f.options.Granted("Patient", "s"); !ok {
			return refusal
		}
		return f.search(ctx, part, "Patient", fhir.ByID(f.patientID), fhir.RevInclude("Provenance", "target"))
	case "MedicationRequest":
		// Every record has one of these intents, so nothing is missed.
		return f.searchWithProvenance(ctx, part, fhir.Where("intent",
			"proposal", "plan", "order", "original-order", "reflex-order", "filler-order", "instance-order", "option"))
	case "CareTeam":
		// These are all that a status can be, and a server that insists on one has given each team one.
		return f.searchWithProvenance(ctx, part, fhir.Where("status", "proposed", "active", "suspended", "inactive", "entered-in-error"))
	case "CarePlan":
		categories = []string{"assess-plan"}
	case "Observation":
		categories = []string{
			"laboratory", "vital-signs", "social-history", "survey", "exam", "imaging", "procedure", "therapy", "activity",
			"sdoh", "functional-status", "disability-status", "cognitive-status",
		}
	default:
		return refusal
	}
	// One search for each: a server need not take a list, or know every category.
	for _, category := range categories {
		if err := f.searchWithProvenance(ctx, part, fhir.Where("category", category)); err != nil && !unsupported(err) {
			return err
		}
	}
	if !part.answered {
		return refusal
	}
	return f.problem(ehrkit.ErrUnavailable, fhir.ErrIncomplete,
		"the server searches this type only by category, so records outside the US Core categories that it accepts are missing")
}

// searchWithProvenance asks for each record's Provenance along with it, which is
// the one way to it that US Core defines.
func (f *chartFetch) searchWithProvenance(ctx context.Context, part *chartPart, conditions ...fhir.Param) error {
	params := slices.Concat([]fhir.Param{fhir.ForPatient(f.patientID)}, conditions, f.options.Params[part.resourceType])
	_, granted := f.options.Granted("Provenance", "s")
	if !granted || part.resourceType == "Provenance" || !slices.Contains(f.options.Types, "Provenance") {
		return f.search(ctx, part, part.resourceType, params...)
	}
	before := part.received()
	refusal := f.search(ctx, part, part.resourceType, append(params, fhir.RevInclude("Provenance", "target"))...)
	if part.received() > before || !mayBeAboutProvenance(refusal) {
		return refusal
	}
	// Provenance must not cost the records themselves.
	err := f.search(ctx, part, part.resourceType, params...)
	reported := slices.ContainsFunc(part.gaps, func(g Gap) bool { return g.Type == "Provenance" })
	if part.received() > before && !reported {
		part.gaps = append(part.gaps, Gap{Type: "Provenance", Err: refusal})
	}
	return err
}

func (f *chartFetch) search(ctx context.Context, part *chartPart, resourceType string, params ...fhir.Param) error {
	for page, err := range f.client.Pages(ctx, resourceType, params...) {
		if err != nil {
			return err
		}
		part.answered = true
		for _, o := range page.Outcomes {
			if !o.Failed() {
				part.warnings = append(part.warnings, o)
			}
		}
		f.keep(ctx, part, slices.Concat(page.Matches, page.Included))
	}
	return nil
}

// unsupported reports a server that does not offer a search in that form.
func unsupported(err error) bool {
	e, ok := errors.AsType[*ehrkit.Error](err)
	return ok && e.Status != 0 && strings.HasPrefix(e.Op, "search ") &&
		(errors.Is(e, ehrkit.ErrInvalidInput) || errors.Is(e, ehrkit.ErrNotFound) || e.Status == http.StatusNotImplemented)
}

// mayBeAboutProvenance reports a failure that the same search without _revinclude might not meet.
func mayBeAboutProvenance(err error) bool {
	e, ok := errors.AsType[*ehrkit.Error](err)
	// Some servers answer 401 where a scope is missing.
	refused := errors.Is(err, ehrkit.ErrForbidden) || ok && e.Status == http.StatusUnauthorized && strings.HasPrefix(e.Op, "search ")
	return unsupported(err) || refused || ok && e.Status == http.StatusInternalServerError
}
