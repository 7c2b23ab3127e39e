package medent

import (
	"maps"
	"slices"
	"strconv"
	"strings"
)

// practiceList collects the practices wherever they are in a reply, since medent documents an
// entry's members and not the container. PHP, for one, writes an array with a gap as an object.
type practiceList struct {
	entries []Listing
	// addresses counts the entries that have a URL.
	addresses int
	// damaged says that the reply reports an error, or that something which may be an entry was passed over.
	damaged bool
	// emptyArray and fullArray say which kinds of array were seen.
	emptyArray, fullArray bool
}

// isEmpty tells a list of no practices from a reply that is no list.
func (l *practiceList) isEmpty() bool {
	return l.emptyArray && !l.fullArray && !l.damaged && len(l.entries) == 0
}

func (l *practiceList) read(value any) {
	switch value := value.(type) {
	case []any:
		l.readArray(value)
	case map[string]any:
		l.readObject(value)
	}
}

func (l *practiceList) readArray(items []any) {
	l.emptyArray, l.fullArray = l.emptyArray || len(items) == 0, l.fullArray || len(items) > 0
	start, skipped := len(l.entries), false
	for _, item := range items {
		before := len(l.entries)
		if l.read(item); len(l.entries) > before {
			continue
		}
		object, isObject := item.(map[string]any)
		if name := text(object, "name"); name != "" {
			l.entries = append(l.entries, newListing(name, ""))
			continue
		}
		l.damaged, skipped = l.damaged || isObject, true
	}
	// An array of scalars alone, such as column names, is not the list.
	l.damaged = l.damaged || skipped && len(l.entries) > start
}

func (l *practiceList) readObject(object map[string]any) {
	entry := newListing(text(object, "name"), text(object, "baseUrl"))
	if entry.ID == "" {
		outer := *l
		l.readMembers(object)
		if entry.URL == "" || l.addresses > outer.addresses {
			return
		}
		*l = outer // It is an entry after all, and its members are its own details.
	}
	l.entries, l.addresses = append(l.entries, entry), l.addresses+1
}

func (l *practiceList) readMembers(object map[string]any) {
	for _, name := range slices.Sorted(maps.Keys(object)) {
		if strings.HasPrefix(strings.ToLower(name), "error") {
			l.damaged = l.damaged || !isBlank(object[name])
		} else {
			l.read(object[name])
		}
	}
}

// text returns a member that is a string or a number, in whatever case its name is written.
func text(object map[string]any, name string) string {
	for _, key := range slices.Sorted(maps.Keys(object)) {
		if !strings.EqualFold(key, name) {
			continue
		}
		switch value := object[key].(type) {
		case string:
			return value
		case float64:
			return strconv.FormatFloat(value, 'f', -1, 64)
		}
	}
	return ""
}

func isBlank(value any) bool {
	switch value := value.(type) {
	case []any:
		return len(value) == 0
	case map[string]any:
		return len(value) == 0
	}
	return value == nil || value == "" || value == false || value == 0.0
}
