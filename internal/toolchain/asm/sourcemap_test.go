package asm_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// readMap checks the size of a source's map, and returns it with the notes.
func readMap(t *testing.T, source string) (read asm.Program) {
	p, err := assemble(source, "")
	require.NoError(t, err)
	encoded := p.Map()
	require.LessOrEqual(t, len(encoded), limits.MapBaseBytes+limits.MapGrowth*len(source))
	require.NoError(t, json.Unmarshal(encoded, &read))
	read.Notes = p.Notes
	return read
}

func TestAMapHasEachStatement(t *testing.T) {
	t.Parallel()
	p, err := assemble("top: / .rep 2 / SET A, 99 / .endrep", "")
	require.NoError(t, err)
	require.JSONEq(t, `{"symbols": {"top": 0}, "lines": [
		{"address": 0, "offset": 0, "words": 2, "code": true, "file": "a.dasm", "line": 3, "text": "SET A, 99"},
		{"address": 2, "offset": 2, "words": 2, "code": true, "file": "a.dasm", "line": 3, "text": "SET A, 99"}
	]}`, string(p.Map()))
}

func TestALargeMapJoinsALinesStatements(t *testing.T) {
	t.Parallel()
	line := "SET A, 1 ;" + strings.Repeat("x", 5000)
	read := readMap(t, ".rep 30000 / "+line+" / .endrep / DAT 1")
	require.Empty(t, read.Notes)
	require.Equal(t, []asm.Line{
		{Words: 30000, Code: true, File: "a.dasm", Line: 2, Text: line[:509] + "..."},
		{Address: 30000, Offset: 30000, Words: 1, File: "a.dasm", Line: 4, Text: "DAT 1"},
	}, read.Lines)
}

var leftOut = []string{"a.dasm: the map would be too large, so it leaves out some lines or symbols"}

func TestALargeMapLeavesOutRepetitionsFirst(t *testing.T) {
	t.Parallel()
	escaped := strings.Repeat("<\x7f\"", 200)
	read := readMap(t, ".rep 3000 / SET A, 1 ;"+escaped+" / DAT 1 / .endrep / last: RET")
	require.Equal(t, leftOut, read.Notes)
	require.Equal(t, map[string]uint16{"last": 6000}, read.Symbols)
	require.Equal(t, 2, read.Lines[0].Line)
	require.Equal(t, "last: RET", read.Lines[len(read.Lines)-1].Text)
}

func TestSymbolsLeaveRoomForLines(t *testing.T) {
	t.Parallel()
	var source strings.Builder
	source.WriteString(strings.Repeat("n", 256) + ":\n")
	for i := range 7000 {
		fmt.Fprintf(&source, ".%d:\n", i)
	}
	read := readMap(t, source.String()+"DAT 1")
	require.Equal(t, leftOut, read.Notes)
	require.Len(t, read.Lines, 1)
}
