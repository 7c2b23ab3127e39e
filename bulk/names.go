package bulk

import (
	"cmp"
	"fmt"
	"path"
	"strconv"
	"strings"
)

// unknownType names a file whose type neither the manifest nor its first record gives.
const unknownType = "Resource"

// fileName is a name such as "error/OperationOutcome.002.ndjson" taken apart. No part of one is
// free text from a server.
type fileName struct {
	dir    string // "", "error/" or "deleted/"
	typ    string
	number int
}

var dataDirs = []string{"", "error/", "deleted/"}

func (n fileName) String() string { return fmt.Sprintf("%s%s.%03d.ndjson", n.dir, n.typ, n.number) }

// series is the same for names that differ only in number, or in case, which some disks ignore.
func (n fileName) series() string { return n.dir + strings.ToLower(n.typ) }

func parseName(name string) (fileName, bool) {
	dir, base := path.Split(name)
	typ, rest, _ := strings.Cut(base, ".")
	number, err := strconv.Atoi(strings.TrimSuffix(rest, ".ndjson"))
	n := fileName{dir: dir, typ: typ, number: number}
	known := dir == "" || dir == "error/" || dir == "deleted/"
	return n, known && err == nil && number >= 0 && isTypeName(typ) && n.String() == name
}

// numbering holds the next number of each series.
type numbering map[string]int

// take returns the next name for a file.
func (next numbering) take(kind Kind, typ string) fileName {
	n := fileName{typ: cmp.Or(typ, unknownType)}
	switch kind {
	case KindError:
		n = fileName{dir: "error/", typ: outcomeType}
	case KindDeleted:
		n = fileName{dir: "deleted/", typ: "Bundle"}
	}
	n.number = next[n.series()]
	next.skip(n)
	return n
}

// skip moves the series past n.
func (next numbering) skip(n fileName) { next[n.series()] = max(next[n.series()], n.number+1) }
