package clock_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/clock"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func TestTicksDoNotDrift(t *testing.T) {
	g := guest.New(t, "IAS tick \n hw(0, 2, 9) \n hw(0, 0, 1) \n :wait HLT \n SET PC, wait \n :tick LOG A \n RFI", &clock.Clock{})
	const started, log = 13, 1
	g.For(started + 1000*100_000 + log + 1)
	require.Len(t, g.Log, 60_000)
	require.Equal(t, []uint64{started + 1667 + log, started + 3334 + log, started + 5000 + log}, g.LogTime[:3])
	require.EqualValues(t, started+1000*100_000+log, g.LogTime[59_999])
}

func TestASlowCPUMissesNoTick(t *testing.T) {
	g := guest.New(t, "IAQ 1 \n hw(0, 2, 9) \n hw(0, 0, 1) \n ADD X, 1 \n BRK", &clock.Clock{})
	g.SetRate(10)
	require.Equal(t, 3*6, g.ToBreak().Bus.Pending())
}

func TestCountingDiffersBetweenTheTwoClocks(t *testing.T) {
	for tc, want := range map[bool][]uint16{false: {30, 60}, true: {30, 30}} {
		g := guest.New(t, "hw(0, 0, 2) \n :again BRK \n hw(0, 1, 0) \n LOG C \n SET PC, again", &clock.Clock{TC: tc}).ToBreak()
		for range 2 {
			g.Bus.Cycles += 100_000
			g.ToBreak()
		}
		require.Equal(t, want, g.Log)
	}
}

func TestCalendar(t *testing.T) {
	const report = "\n LOG C \n LOG X \n LOG Y \n LOG Z \n"
	g := guest.New(t, `
		SET C, 0x0c1f
		SET X, 0x173b
		SET Y, 59
		SET Z, 500
		hw(0, 0x12, 2087)
		BRK
		hw(0, 0x10, 0)
		LOG B`+report+"hw(0, 0x11, 0)"+report+"hw(0, 0xffff, 0) \n hw(0, 0x11, 0)"+report+"BRK", &clock.Clock{TC: true}).ToBreak()
	g.Bus.Cycles += (24*3600 + 1) * 100_000
	require.Equal(t, []uint16{2088, 0x0102, 0, 0, 500, 1, 0, 1, 0, 0, 0, 0, 0}, g.ToBreak().Log)
}
