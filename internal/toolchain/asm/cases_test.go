package asm_test

import (
	"io/fs"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// assembleFiles takes the sources' paths with spaces between them.
func assembleFiles(t *testing.T, tree fs.FS, sources string, include ...string) (*asm.Program, error) {
	t.Helper()
	read := func(path string) ([]byte, error) { return fs.ReadFile(tree, path) }
	paths := strings.Fields(sources)
	first, err := read(paths[0])
	require.NoError(t, err)
	return asm.Assemble(paths[0], first, asm.Options{More: paths[1:], Include: include, ReadFile: read})
}

func TestCases(t *testing.T) {
	t.Parallel()
	for sources, want := range map[string]struct {
		words string
		cpu   isa.Version
	}{
		"bare-directive.dasm":            {words: "9c01 8680"},
		"gnu-directives.dasm":            {words: "9401 8680"},
		"hcf.dasm":                       {words: "8c01 84e0"},
		"include-from-root.dasm":         {words: "1234"},
		"infix-equ.dasm":                 {words: "a401 8680"},
		"instruction-literal.dasm":       {words: "7c01 422"},
		"label-forms.dasm":               {words: "8b81 8f81 9381 8f81"},
		"longform.dasm":                  {words: "7c01 1 8821"},
		"macro-one-line.dasm":            {words: "8822 8842 8680"},
		"multi-file.dasm sub/twice.dasm": {words: "9001 9020 8680 2 6381"},
		"origin-alias.dasm":              {words: "7f81 40"},
		"packed-string.dasm":             {words: "6162 6300"},
		"string-or.dasm":                 {words: "2061 2062 0"},
		"swetland-syntax.dasm":           {words: "4401 2 7 8"},
		"v11-o-register.dasm":            {words: "8001 8802 7421 8680"},
		"v11-pop-destination.dasm":       {words: "89a1 a581 89c1", cpu: isa.V11},
	} {
		t.Run(sources, func(t *testing.T) {
			p, err := assembleFiles(t, os.DirFS("../../../testdata/cases"), sources)
			require.NoError(t, err)
			require.Equal(t, want.words, hex(p.Words))
			require.Equal(t, want.cpu, p.CPU)
		})
	}
}
