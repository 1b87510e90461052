package server_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func TestAClientsSourceKeepsLittle(t *testing.T) {
	t.Parallel()
	c := st.Start(t, st.Config(t)).Client()
	ctx := st.Context(t)
	source := ".rep 30000\nSET A, 1 ;" + strings.Repeat("x", 5000) + "\n.endrep"
	spec := imxp.MachineSpec{Program: []byte(source), File: "a.dasm", Debug: true}
	m, err := c.CreateMachine(ctx, spec)
	require.NoError(t, err)
	debugger, err := c.Debug(ctx, m.ID, imxp.DebugOptions{}, func(imxp.Logged) {})
	require.NoError(t, err)
	answer, err := debugger.Query(ctx, imxp.Query{Map: true})
	require.NoError(t, err)
	require.Less(t, len(answer.Map), 1000)
	require.Contains(t, string(answer.Map), `"words":30000`)

	spec.File = strings.Repeat("a", 4097)
	_, err = c.CreateMachine(ctx, spec)
	require.ErrorContains(t, err, "a file name has at most 4096 bytes")
}
