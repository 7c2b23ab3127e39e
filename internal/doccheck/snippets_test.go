package doccheck_test

import (
	"encoding/json"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/internal/testkit"
)

var (
	goBlock       = regexp.MustCompile("(?ms)^```go\n(.*?)^```$")
	packageClause = regexp.MustCompile(`(?m)^package \w+$`)
)

// A block is a whole file, or top-level declarations whose imports are filled in here.
func TestEachGoBlockCompiles(t *testing.T) {
	if !testkit.Long() {
		t.Skip("EHRKIT_TEST_LONG is not set")
	}
	module, err := filepath.Abs(root)
	require.NoError(t, err)
	known, scratch := importPaths(t), t.TempDir()
	overlay := map[string]string{}
	var packages []string
	for page, text := range pages(t) {
		for _, at := range goBlock.FindAllStringSubmatchIndex(text, -1) {
			// The line directive makes the compiler report the page's own lines.
			code := fmt.Sprintf("//line %s:%d\n%s", filepath.Base(page), 1+strings.Count(text[:at[2]], "\n"), text[at[2]:at[3]])
			if !packageClause.MatchString(code) {
				code = "package snippet\n" + importsOf(t, code, known) + code
			}
			name := fmt.Sprint("snippet", len(packages))
			file := filepath.Join(scratch, name+".go")
			require.NoError(t, os.WriteFile(file, []byte(code), 0o600))
			overlay[filepath.Join(module, "docs", name, "snippet.go")] = file
			packages = append(packages, "./docs/"+name)
		}
	}
	require.Greater(t, len(packages), 1)
	data, err := json.Marshal(map[string]map[string]string{"Replace": overlay})
	require.NoError(t, err)
	overlayFile := filepath.Join(scratch, "overlay.json")
	require.NoError(t, os.WriteFile(overlayFile, data, 0o600))
	goCommand(t, append([]string{"build", "-overlay", overlayFile}, packages...)...)
}

func goCommand(t *testing.T, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "go", args...)
	var stderr strings.Builder
	cmd.Dir, cmd.Stderr = root, &stderr
	out, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	return string(out)
}

// importPaths maps package names to paths. Of two with one name, the later wins.
func importPaths(t *testing.T) map[string]string {
	t.Helper()
	known := map[string]string{}
	list := goCommand(t, "list", "-f", "{{.ImportPath}}", "std", "./...")
	for _, importPath := range append(strings.Fields(list),
		"crypto/rand", "html/template", "golang.org/x/oauth2", "github.com/jackc/pgx/v5", "github.com/jackc/pgx/v5/pgxpool",
		"github.com/riverqueue/river", "github.com/riverqueue/river/rivermigrate", "github.com/riverqueue/river/riverdriver/riverpgxv5",
	) {
		if !regexp.MustCompile(`(^|/)(internal|vendor|examples|cmd|interop|bench)(/|$)`).MatchString(importPath) {
			known[path.Base(strings.TrimSuffix(importPath, "/v5"))] = importPath
		}
	}
	return known
}

func importsOf(t *testing.T, declarations string, known map[string]string) string {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), "", "package snippet\n"+declarations, 0)
	require.NoError(t, err)
	var lines strings.Builder
	seen := map[string]bool{}
	for node := range ast.Preorder(file) {
		selector, ok := node.(*ast.SelectorExpr)
		if !ok {
			continue
		}
		// An identifier that the parser could not resolve is not a local name.
		if name, ok := selector.X.(*ast.Ident); ok && name.Obj == nil && known[name.Name] != "" && !seen[name.Name] {
			seen[name.Name] = true
			fmt.Fprintf(&lines, "import %q\n", known[name.Name])
		}
	}
	return lines.String()
}
