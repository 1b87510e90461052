package asm_test

import (
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

func treeOf(sources map[string]string) fstest.MapFS {
	tree := fstest.MapFS{}
	for path, source := range sources {
		tree[path] = &fstest.MapFile{Data: []byte(source)}
	}
	return tree
}

func TestIncludesAreSoughtInOrder(t *testing.T) {
	t.Parallel()
	tree := treeOf(map[string]string{
		"game/src/main.s":      ".include lib/outer.s",
		"game/src/lib/outer.s": ".include x.s",
		"game/src/lib/x.s":     "DAT 0",
		"game/src/x.s":         "DAT 1",
		"first/x.s":            "DAT 2",
		"second/x.s":           "DAT 3",
		"x.s":                  "DAT 4",
		"game/x.s":             "DAT 5",
	})
	for i, folder := range []string{"game/src/lib", "game/src", "first", "second", ".", "game"} {
		p, err := assembleFiles(t, tree, "game/src/main.s", "first/", "second")
		require.NoError(t, err)
		require.Equal(t, []uint16{uint16(i)}, p.Words)
		if i < 4 {
			require.Empty(t, p.Notes)
		} else {
			require.Equal(t, []string{filepath.FromSlash("game/src/lib/outer.s") + `:1:10: found x.s in the folder "` + folder + `"`}, p.Notes)
		}
		delete(tree, filepath.ToSlash(filepath.Join(folder, "x.s")))
	}
	_, err := assembleFiles(t, tree, "game/src/main.s", "first")
	require.ErrorContains(t, err, filepath.FromSlash(`"game/src/lib", "game/src", "first", ".", "game", ".." (add its folder with -I)`))
}

func TestAnIncludeThatCannotBeReadEndsTheSearch(t *testing.T) {
	t.Parallel()
	read := func(path string) ([]byte, error) {
		if path == "x.s" {
			return nil, os.ErrPermission
		}
		return []byte("DAT 1"), nil
	}
	_, err := asm.Assemble("main.s", []byte(".include x.s"), asm.Options{Include: []string{"lib"}, ReadFile: read})
	require.ErrorContains(t, err, "permission denied")
}

func TestFilesThatAreIncludedOnce(t *testing.T) {
	t.Parallel()
	tree := treeOf(map[string]string{
		"main.s":    "require one\nrequire two.s\ninclude \"guarded.s\"\n#include <guarded.s>\nDAT 4\nrequire late",
		"one.s":     "require two\nrequire main\nDAT 1",
		"two.s":     "DAT 2",
		"guarded.s": "#pragma once\nDAT 3",
		"late.s":    "DAT 5",
	})
	p, err := assembleFiles(t, tree, "main.s")
	require.NoError(t, err)
	require.Equal(t, "2 1 3 4 5", hex(p.Words))
	require.Equal(t, []string{"main.s:6:9: warning: late.s goes here, though some assemblers put it before this whole file"}, p.Notes)
}

func TestSeveralSources(t *testing.T) {
	t.Parallel()
	tree := treeOf(map[string]string{
		"one.s":     ".macro m(v)\nDAT v\n.endm\nf: DAT .L.str, g, shared\n.comm shared, 1\n.data\n.L.str: DAT 0xa",
		"lib/two.s": "g: m(.L.str)\n.include beside.s\n.comm shared, 1\n.data\n.L.str: DAT 0xb",

		"lib/beside.s": "DAT shared",
	})
	p, err := assembleFiles(t, tree, "one.s lib/two.s")
	require.NoError(t, err)
	require.Equal(t, "5 3 7 6 7 a b 0", hex(p.Words))
	require.Equal(t, "lib/two.s", p.Lines[1].File)

	_, err = assembleFiles(t, tree, "one.s absent.s")
	require.ErrorContains(t, err, "absent.s:1:1: open absent.s")
	_, err = asm.Assemble("one.s", []byte("DAT 1"), asm.Options{More: []string{"two.s"}})
	require.ErrorContains(t, err, "cannot include files")
}
