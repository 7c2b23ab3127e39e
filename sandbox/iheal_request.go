package sandbox

import (
	"encoding/json"
	"io"
	"maps"
	"slices"
	"time"
)

const ihealTimeLayout = "2006-01-02T15:04:05"

// An ihealField is one row of an operation's request table.
type ihealField struct {
	name     string
	kind     ihealKind
	required bool
}

// An ihealKind's value completes the sentence "The field must be ...".
type ihealKind string

const (
	ihealText         ihealKind = "a string that is not empty"
	ihealNumber       ihealKind = "a whole number"
	ihealNumberOrText ihealKind = "a whole number or a cipher text"
	ihealDateTime     ihealKind = "a time of the form 2006-01-02T15:04:05, with no zone"
	ihealTexts        ihealKind = "an object of strings"
)

// ihealRequest is read member by member because encoding/json would match a struct's fields in any
// letter case, and so accept a misspelt name.
type ihealRequest struct {
	raw     json.RawMessage
	members map[string]json.RawMessage
}

func readIHealRequest(body io.Reader, privateKey string) (ihealRequest, *ihealError) {
	var req ihealRequest
	req.raw, _ = io.ReadAll(body) // The core has it in memory.
	if err := json.Unmarshal(req.raw, &req.members); err != nil || req.members == nil {
		return req, ihealInvalid(ihealProblem("request", "The body must be one JSON object"))
	}
	if req.text("privateKey") != privateKey {
		return req, &ihealError{code: ihealInvalidPrivateKey}
	}
	return req, nil
}

func (r ihealRequest) has(name string) bool {
	value, ok := r.members[name]
	return ok && string(value) != "null"
}

// text is empty for a member that is absent or is no string.
func (r ihealRequest) text(name string) string {
	var s string
	_ = json.Unmarshal(r.members[name], &s)
	return s
}

func (r ihealRequest) number(name string) (n int64, ok bool) {
	err := json.Unmarshal(r.members[name], &n)
	return n, err == nil
}

func (r ihealRequest) texts(name string) (texts map[string]string, ok bool) {
	err := json.Unmarshal(r.members[name], &texts)
	return texts, err == nil
}

func (r ihealRequest) check(fields []ihealField) (problems []ihealDetail) {
	for _, f := range fields {
		switch {
		case !r.has(f.name) && f.required:
			problems = append(problems, ihealProblem(f.name, "The field is required"))
		case r.has(f.name) && !r.is(f.name, f.kind):
			problems = append(problems, ihealProblem(f.name, "The field must be "+string(f.kind)))
		}
	}
	return problems
}

func (r ihealRequest) is(name string, kind ihealKind) (ok bool) {
	switch kind {
	case ihealText:
		ok = r.text(name) != ""
	case ihealNumber:
		_, ok = r.number(name)
	case ihealNumberOrText:
		ok = r.is(name, ihealNumber) || r.is(name, ihealText)
	case ihealDateTime:
		// Parsing alone would let a fraction of a second through.
		t, err := time.Parse(ihealTimeLayout, r.text(name))
		ok = err == nil && t.Format(ihealTimeLayout) == r.text(name)
	case ihealTexts:
		_, ok = r.texts(name)
	}
	return ok
}

// strangers reports the members that the operation's table does not list.
func (r ihealRequest) strangers(fields []ihealField) (problems []ihealDetail) {
	for _, name := range slices.Sorted(maps.Keys(r.members)) {
		if name != "privateKey" && !slices.ContainsFunc(fields, func(f ihealField) bool { return f.name == name }) {
			problems = append(problems, ihealProblem(name, "This operation has no such field"))
		}
	}
	return problems
}
