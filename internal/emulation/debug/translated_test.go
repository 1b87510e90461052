package debug_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/testkit/await"
)

// runTranslated runs until a stretch has been in translated code, and returns register Z.
func (r *rig) runTranslated() (z uint16) {
	await.Until(r.tb, "the loop is translated", func() bool {
		var before, after uint64
		r.drive(func(m *machine.Machine) { before = m.CPU.Translated() })
		r.run(imxp.Run{Mode: imxp.Continue, Cycles: 200_000})
		r.drive(func(m *machine.Machine) {
			after, z = m.CPU.Translated(), m.CPU.Reg[bus.Z]
			require.LessOrEqual(r.tb, m.CPU.Reg[bus.C], uint16(1))
		})
		return after-before > 150_000
	})
	return z
}

func TestTranslatedCodeFollowsEditsRewindsAndRestores(t *testing.T) {
	if _, err := dcpu.NewEngine("native"); err != nil {
		t.Skip(err)
	}
	r := newRig(t, `
	again:	SET Z, 1000
		IFN Z, [again+1]
		  ADD C, 1        ; a stale lap, or one that an edit fell in
		ADD X, 1
	count:	ADX Y, 0
		SET PC, again`)
	edit := func(value uint16) {
		write := machine.Input{Kind: machine.WriteMemory, Offset: 2, Data: bus.Bytes([]uint16{value})}
		r.drive(func(m *machine.Machine) { require.NoError(t, m.Apply(write)) })
	}
	require.EqualValues(t, 1000, r.runTranslated())
	saved := ok(r.registry.Snapshot(r.id))
	start := ok(r.State()).Cycles
	edit(2000)
	present := r.run(imxp.Run{Mode: imxp.Continue, Cycles: 100_000})
	want := r.digest()

	var translated uint64
	r.drive(func(m *machine.Machine) { translated = m.CPU.Translated() })
	require.Equal(t, imxp.StopHistory, r.do(imxp.Reverse).Reason)
	r.run(imxp.Run{Mode: imxp.Continue, Cycles: start - 100})
	r.drive(func(m *machine.Machine) {
		require.EqualValues(t, 1000, m.CPU.Reg[bus.Z])
		require.Greater(t, m.CPU.Translated(), translated, "the past is replayed in translated code")
	})
	r.run(imxp.Run{Mode: imxp.Continue, Cycles: present.Cycles - ok(r.State()).Cycles})
	require.Equal(t, want, r.digest())

	ok(r.SetBreakpoints([]imxp.Breakpoint{{Trigger: imxp.OnExecute, At: "count"}}))
	r.expect(r.do(imxp.Continue), imxp.StopBreakpoint, "count")
	ok(r.SetBreakpoints(nil))

	require.EqualValues(t, 2000, r.runTranslated())
	require.NoError(t, r.registry.Restore(r.id, saved, ""))
	require.Equal(t, imxp.StopChanged, (<-r.stops).Reason)
	require.EqualValues(t, 1000, r.runTranslated())
}
