package spc_test

import (
	"encoding/binary"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/spc"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func skipped(g *guest.Guest) uint64 {
	const offset = 10
	return binary.LittleEndian.Uint64(bus.Save(nil, g.Bus, g.Bus.Device(0))[offset:])
}

func TestItIsReady(t *testing.T) {
	g := guest.New(t, "hw(0, 0, 7) \n LOG B \n LOG C \n SET C, 0 \n hw(0, 2, 7) \n LOG B \n LOG C \n BRK", new(spc.SPC)).ToBreak()
	require.Equal(t, []uint16{7, 1, 7, 1}, g.Log)
}

func TestSkipsAddUpOutsideAndTakeNoTimeInside(t *testing.T) {
	const data = `
		BRK
	three:	DAT 0, 0, 0, 3
	long:	DAT 1, 2, 3, 4`
	for source, want := range map[string]uint64{
		"hw(0, 1, long)":                                0,
		"hw(0, 1, long) \n hw(0, 2, 0)":                 0x0001_0002_0003_0004,
		"hw(0, 1, three) \n hw(0, 2, 0) \n hw(0, 2, 0)": 6,
		"hw(0, 1, three) \n hw(0, 3, 1) \n hw(0, 2, 0)": 180_000,
		"hw(0, 1, three) \n hw(0, 3, 2) \n hw(0, 2, 0)": 259_200_000,
		"hw(0, 1, three) \n hw(0, 3, 3) \n hw(0, 2, 0)": 94_608_000_000,

		"hw(0, 1, three) \n hw(0, 3, 1) \n hw(0, 3, 4) \n hw(0, 2, 0)": 180_000,
		"hw(0, 1, long) \n hw(0, 3, 3) \n hw(0, 2, 0) \n hw(0, 2, 0)":  math.MaxUint64,
	} {
		g := guest.New(t, source+data, new(spc.SPC)).ToBreak()
		require.Equal(t, want, skipped(g), source)
		require.Less(t, g.Bus.Cycles, uint64(40), source)
		g.Reset()
		require.Zero(t, skipped(g))
	}
}
