package hardening

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// notClients are the folders with no client in them. Package cluster needs a database, and has leak tests of its own.
var notClients = []string{"internal", "testdata", "node_modules", "cmd", "examples", "interop", "bench", "sandbox", "cluster"}

// takingContext lists the exported functions and methods in a module's public packages that take a context.
func takingContext(t *testing.T, module fs.FS) (names []string) {
	require.NoError(t, fs.WalkDir(module, ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && (slices.Contains(notClients, entry.Name()) || name != "." && entry.Name()[0] == '.'):
			return fs.SkipDir
		case path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go"):
			return nil
		}
		file := must(parser.ParseFile(token.NewFileSet(), name, must(fs.ReadFile(module, name)), parser.SkipObjectResolution))
		for _, decl := range file.Decls {
			f, ok := decl.(*ast.FuncDecl)
			if !ok || !f.Name.IsExported() || !slices.ContainsFunc(f.Type.Params.List, isContext) {
				continue
			}
			if f.Recv == nil {
				names = append(names, file.Name.Name+"."+f.Name.Name)
			} else if receiver := strings.TrimPrefix(types.ExprString(f.Recv.List[0].Type), "*"); token.IsExported(receiver) {
				names = append(names, file.Name.Name+"."+receiver+"."+f.Name.Name)
			}
		}
		return nil
	}))
	return names
}

func isContext(field *ast.Field) bool { return types.ExprString(field.Type) == "context.Context" }

func unlisted(names []string) []string {
	listed := operations()
	return slices.DeleteFunc(names, func(name string) bool {
		return slices.ContainsFunc(listed, func(op operation) bool { return op.function() == name })
	})
}

func TestEveryOperationIsListed(t *testing.T) {
	t.Parallel()
	names := takingContext(t, os.DirFS("../.."))
	require.Contains(t, names, "uscore.FetchChart")
	assert.Empty(t, unlisted(names), "add these to operations_test.go")
}

func TestANewOperationIsNoticed(t *testing.T) {
	module := fstest.MapFS{
		"iheal/new.go": {Data: []byte(`package iheal
			func (c *Client) Terms(ctx context.Context) {}
			func (c *Client) Added(ctx context.Context) {}
			func (c *Client) Local() {}
			func (c *hidden) Added(ctx context.Context) {}`)},
		"newvendor/new.go": {Data: []byte("package newvendor\nfunc Fetch[T any](ctx context.Context) {}")},
	}
	assert.Equal(t, []string{"iheal.Client.Added", "newvendor.Fetch"}, unlisted(takingContext(t, module)))
}
