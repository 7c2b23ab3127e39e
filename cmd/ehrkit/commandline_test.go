package main

import (
	"fmt"
	"io"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/sandbox"
)

const frozenCommandLine = "testdata/commandline.txt"

func grammar(t *testing.T) *kong.Application {
	t.Helper()
	parser, err := kong.New(&commands{})
	require.NoError(t, err)
	return parser.Model
}

// variables returns, for each command, the environment variables that it is seen to read, and
// those that "ehrkit sandbox" prints.
func variables(t *testing.T) (read map[string][]string, printed []string) {
	t.Helper()
	sb := sandbox.New(t)
	env, err := sb.Env()
	require.NoError(t, err)
	server, dir := []string{"--fhir-url", sb.GeniusDoc.FHIRURL}, t.TempDir()
	runs := map[string][]string{
		"sandbox": {"--listen", "no port"},
		"keygen":  {"--out", t.TempDir(), "--alg", "ES384"},
		"doctor":  server,
		"search":  append(slices.Clone(server), "Patient"),
		"export":  append(slices.Clone(server), "--group", "1", "--out", dir),
		"submit":  {"--facility", "f", "--journal", dir + "/journal", "--base-url", sb.URL, dir},
	}
	read = map[string][]string{}
	for command, args := range runs {
		seen := map[string]bool{}
		run(t.Context(), append([]string{command}, args...), func(name string) string { seen[name] = true; return "" }, io.Discard, io.Discard)
		read[command] = slices.Sorted(maps.Keys(seen))
	}
	return read, slices.Sorted(maps.Keys(env))
}

// commandLine lists what a script can depend on, one promise to a line.
func commandLine(t *testing.T) []string {
	t.Helper()
	app := grammar(t)
	read, printed := variables(t)
	lines := []string{fmt.Sprintf("exit done=%d failed=%d usage=%d partial=%d pending=%d", exitDone, exitFailed, exitUsage, exitPartial, exitPending)}
	for _, node := range append([]*kong.Node{app.Node}, app.Children...) {
		name := node.Name
		if node == app.Node {
			name = "ehrkit"
		}
		add := func(format string, args ...any) { lines = append(lines, name+" "+fmt.Sprintf(format, args...)) }
		add("is a command")
		for _, flag := range node.Flags {
			add("--%s%s", flag.Name, traits(flag.Value))
			if flag.Short != 0 {
				add("-%c is --%s", flag.Short, flag.Name)
			}
			for _, choice := range strings.FieldsFunc(flag.Enum, func(r rune) bool { return r == ',' }) {
				add("--%s takes %s", flag.Name, choice)
			}
		}
		for i, arg := range node.Positional {
			add("argument %d%s", i+1, traits(arg))
		}
		for _, variable := range read[name] {
			add("reads %s", variable)
		}
	}
	for _, variable := range printed {
		lines = append(lines, "sandbox prints "+variable)
	}
	return lines
}

func traits(v *kong.Value) (text string) {
	if !v.IsBool() {
		text += " VALUE"
	}
	if v.IsSlice() {
		text += "..."
	}
	if v.Required {
		text += " required"
	}
	if v.Default != "" {
		text += " default=" + v.Default
	}
	return text
}

func TestTheCommandLineIsFrozen(t *testing.T) {
	t.Parallel()
	data, err := os.ReadFile(frozenCommandLine)
	require.NoError(t, err)
	frozen := strings.FieldsFunc(string(data), func(r rune) bool { return r == '\n' || r == '\r' })
	current := commandLine(t)
	for _, line := range frozen {
		assert.True(t, slices.Contains(current, line), "scripts depend on this, so it may not be removed or changed: %s", line)
	}
	for _, line := range current {
		assert.True(t, slices.Contains(frozen, line), "if this is to be kept for good, add it to %s: %s", frozenCommandLine, line)
	}
}

func TestTheReferenceNamesEveryFlagAndVariable(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/commands.md")
	require.NoError(t, err)
	sections := map[string]string{}
	for section := range strings.SplitSeq(string(page), "\n## ") {
		heading, text, _ := strings.Cut(section, "\n")
		sections[strings.Trim(heading, "`\r")] = text
	}
	app := grammar(t)
	known := map[string]bool{}
	documents := func(heading string, flag *kong.Flag) {
		known[flag.Name] = true
		row := regexp.MustCompile("(?m)^\\| `--" + flag.Name + "[ `]")
		assert.True(t, row.MatchString(sections[heading]), "the table under %q has no row for --%s", heading, flag.Name)
	}
	for _, flag := range app.Flags {
		documents("Every command", flag)
	}
	for _, command := range app.Children {
		for _, flag := range command.Flags {
			if flag.Group != nil || flag.Name == "fhir-url" {
				documents("Server and authorization", flag)
			} else {
				documents("ehrkit "+command.Name, flag)
			}
		}
	}
	for _, match := range regexp.MustCompile(`[\s(\[`+"`"+`]--([a-z][a-z-]*)`).FindAllSubmatch(page, -1) {
		assert.True(t, known[string(match[1])], "the page names --%s, which no command takes", match[1])
	}

	read, printed := variables(t)
	for _, variable := range slices.Concat(slices.Collect(maps.Values(read))...) {
		assert.Contains(t, sections["Every command"], "`"+variable+"`")
	}
	for _, variable := range printed {
		assert.True(t, strings.Contains(sections["ehrkit sandbox"], "`"+variable+"`"), "the page does not say that sandbox prints %s", variable)
	}
}
