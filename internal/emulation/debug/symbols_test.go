package debug_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/debug"
)

func TestJoinedStatementsDisassemble(t *testing.T) {
	t.Parallel()
	r := newRig(t, ".rep 3000\nSET A, 99 ;"+strings.Repeat("x", 500)+"\n.endrep\nlast: RET")
	code := ok(r.Query(imxp.Query{Disassemble: "last", Before: 2, Count: 2})).Code
	require.Len(t, code, 2)
	for i, location := range code {
		require.Equal(t, uint16(5996+2*i), location.Address)
		require.Equal(t, "SET A, 0x0063", location.Code)
		require.Equal(t, 2, location.Line)
	}
}

func TestAMapHasNoMoreLinesThanWords(t *testing.T) {
	t.Parallel()
	encoded := `{"lines": [` + strings.Repeat("{},", 65536) + "{}]}"
	_, err := debug.New(1, nil, imxp.DebugOptions{Map: []byte(encoded)}, debug.Listener{})
	require.ErrorContains(t, err, "more lines than memory has words")
}
