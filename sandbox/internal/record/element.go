package record

import (
	"encoding/json"
	"strings"
)

// Tree decodes the record, for [Elements].
func (r *Record) Tree() any {
	var tree any
	_ = json.Unmarshal(r.JSON, &tree) // it was checked when stored
	return tree
}

// Elements returns what lies at any of the dotted paths under node, with lists flattened.
func Elements(node any, paths ...string) []any {
	var found []any
	for _, path := range paths {
		found = collect(found, node, path)
	}
	return found
}

func collect(found []any, node any, path string) []any {
	if list, ok := node.([]any); ok {
		for _, item := range list {
			found = collect(found, item, path)
		}
		return found
	}
	if node == nil {
		return found
	}
	if path == "" {
		return append(found, node)
	}
	object, _ := node.(map[string]any)
	name, rest, _ := strings.Cut(path, ".")
	return collect(found, object[name], rest)
}

// Strings returns those of [Elements] that are strings.
func Strings(node any, paths ...string) []string {
	var texts []string
	for _, element := range Elements(node, paths...) {
		if text, ok := element.(string); ok {
			texts = append(texts, text)
		}
	}
	return texts
}

// String returns the first of [Strings], or "".
func String(node any, path string) string {
	if texts := Strings(node, path); len(texts) > 0 {
		return texts[0]
	}
	return ""
}
