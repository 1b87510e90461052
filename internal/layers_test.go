// Package internal has only the test of the layers that docs/architecture.md describes.
package internal

import (
	"go/parser"
	"go/token"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const module = "github.com/isicpud/isicpud/"

// layers go from the top down. A folder stands for every package in it. A package may import those
// of its own layer, and of any below. Tests may import anything.
var layers = [][]string{
	{"internal/testkit"},
	{"cmd"},
	{"internal/frontend"},
	{"internal/daemon"},
	{"client", "config", "emulator"},
	{"objects", "session", "sync", "internal/transport"},
	{"internal/fleet"},
	{"internal/storage"},
	{"internal/emulation"},
	{"internal/toolchain"},
	{"devices", "internal/imagefile"},
	{"bus", "imxp", "internal/names"},
	{"internal/container", "internal/durable", "internal/limits", "internal/ram", "internal/text", "testdata"},
}

// independence lists what a folder must not need, even by way of others, though the layers would allow it.
var independence = []struct {
	folder   string
	unwanted []string
	why      string
}{
	{"client", []string{"objects", "internal/storage"}, "a client should not have to build the server"},
	{"config", []string{"objects", "internal/storage"}, "settings are checked without a registry"},
	{"emulator", []string{"session", "config"}, "an embedded machine has no server"},
	{"session", []string{"bus"}, "a conversation knows nothing of machines"},
	{"imxp", []string{"bus", "net"}, "messages are only bytes"},
	{"devices", []string{"imxp", "net"}, "a device knows nothing of the network"},
	{"internal/storage/replay", []string{"internal/emulation/scheduler"}, "the recorder needs only a machine"},
	{"internal/emulation/debug", []string{"internal/emulation/scheduler"}, "the debugger needs only a machine"},
}

func within(pkg, folder string) bool { return pkg == folder || strings.HasPrefix(pkg, folder+"/") }

// layerOf returns -1 for a package in no layer.
func layerOf(pkg string) int {
	return slices.IndexFunc(layers, func(folders []string) bool {
		return slices.ContainsFunc(folders, func(folder string) bool { return within(pkg, folder) })
	})
}

// A graph has the imports of each of the module's packages, on any platform, without those of tests.
// Its own packages go by their folders. The standard library's sync is left out, since ours has that name.
type graph map[string][]string

func readGraph(t *testing.T) graph {
	imports := graph{}
	root := os.DirFS("..")
	err := fs.WalkDir(root, ".", func(file string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.Name() == "node_modules" || entry.IsDir() && file != "." && entry.Name()[0] == '.':
			return fs.SkipDir
		case strings.HasSuffix(file, ".go") && !strings.HasSuffix(file, "_test.go"):
			pkg := path.Dir(file)
			imports[pkg] = append(imports[pkg], importsOf(t, "../"+file)...)
		}
		return nil
	})
	require.NoError(t, err)
	require.Contains(t, imports["objects"], "bus", "the source must have been found")
	return imports
}

func importsOf(t *testing.T, file string) (imports []string) {
	parsed, err := parser.ParseFile(token.NewFileSet(), file, nil, parser.ImportsOnly)
	require.NoError(t, err)
	for _, spec := range parsed.Imports {
		imported, err := strconv.Unquote(spec.Path.Value)
		require.NoError(t, err)
		if !within(imported, "sync") {
			imports = append(imports, strings.TrimPrefix(imported, module))
		}
	}
	return imports
}

// chain returns the imports by which a package needs a folder, or nil.
func (g graph) chain(pkg, folder string, seen map[string]bool) []string {
	if within(pkg, folder) {
		return []string{pkg}
	}
	seen[pkg] = true
	for _, imported := range g[pkg] {
		if seen[imported] {
			continue
		}
		if rest := g.chain(imported, folder, seen); rest != nil {
			return append([]string{pkg}, rest...)
		}
	}
	return nil
}

func TestImportsPointDown(t *testing.T) {
	for pkg, imports := range readGraph(t) {
		layer := layerOf(pkg)
		assert.NotEqual(t, -1, layer, "%s is in no layer", pkg)
		for _, imported := range imports {
			above := layerOf(imported) >= 0 && layerOf(imported) < layer
			assert.False(t, above, "%s imports %s, which is above it", pkg, imported)
		}
	}
}

func TestIndependentPackagesStaySo(t *testing.T) {
	g := readGraph(t)
	for _, rule := range independence {
		packages := slices.Collect(maps.Keys(g))
		packages = slices.DeleteFunc(packages, func(pkg string) bool { return !within(pkg, rule.folder) })
		require.NotEmpty(t, packages, "%s has no packages", rule.folder)
		for _, pkg := range packages {
			for _, other := range rule.unwanted {
				assert.Empty(t, g.chain(pkg, other, map[string]bool{}), "%s must not need %s: %s", pkg, other, rule.why)
			}
		}
	}
}
