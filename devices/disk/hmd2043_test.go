package disk_test

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

// hmdPrelude has a handler that logs each interrupt's message, error and type.
const hmdPrelude = `
.macro read(first, count, address)
	SET C, count
	SET X, address
	hw(0, 0x10, first)
	LOG A
.endmacro
.macro write(first, count, address)
	SET C, count
	SET X, address
	hw(0, 0x11, first)
	LOG A
.endmacro
.macro ask(code, argument)
	hw(0, code, argument)
	LOG A
	LOG B
.endmacro
	IAS handler
	SET PC, main
handler: LOG A
	ask(4, 9)
	RFI
main:
`

func withHMD(t *testing.T, medium *disk.Disk, source string) (*guest.Guest, *disk.HMD2043) {
	drive := new(disk.HMD2043)
	return withDisk(t, drive, medium, hmdPrelude+source+"\n BRK"), drive
}

// numbered has one more than its index in the first word of each sector.
func numbered(t *testing.T) *disk.Disk {
	sectors := disk.Sectors{}
	for index := range disk.FloppySectors {
		sectors[index] = &disk.Sector{uint16(index + 1)}
	}
	medium := blank()
	require.NoError(t, medium.Write(sectors))
	return medium
}

func TestHMDAnswers(t *testing.T) {
	protected := blank()
	protected.Protected = true
	failing := func() *disk.Disk { return &disk.Disk{Journal: broken{}} }
	for name, c := range map[string]struct {
		medium *disk.Disk
		source string
		want   []uint16
	}{
		"a disk":       {blank(), "ask(0, 9) \n ask(0xffff, 9) \n ask(1, 9) \n LOG C \n LOG X", []uint16{0, 1, 0, 0x7fff, 0, 512, 1440, 0}},
		"no disk":      {nil, "ask(0, 9) \n ask(0xffff, 9) \n ask(1, 9) \n read(0, 1, 0x1000)", []uint16{0, 0, 1, 9, 1, 9, 1}},
		"flags":        {nil, "ask(2, 9) \n ask(3, 2) \n ask(2, 9) \n ask(4, 9)", []uint16{0, 0, 0, 2, 0, 2, 0, 0}},
		"unknown":      {blank(), "ask(6, 9)", []uint16{6, 9}},
		"protected":    {protected, "hw(0, 1, 0) \n LOG X \n write(0, 1, 0) \n read(0, 1, 0x1000)", []uint16{1, 2, 0}},
		"past the end": {blank(), "read(1440, 0, 0x1000) \n read(1439, 2, 0x1000) \n write(2, 0xffff, 0) \n read(1439, 1, 0x1000)", []uint16{2, 2, 2, 0}},
		"no sectors":   {blank(), "read(0, 0, 0) \n hw(0, 3, 1) \n write(0, 0, 0)", []uint16{0, 0xffff, 0, 3, 0}},
		"host fails":   {failing(), "write(0, 1, 0)", []uint16{0xffff}},
		"fails later":  {failing(), "hw(0, 3, 1) \n hw(0, 5, 0) \n write(0, 1, 0) \n HLT", []uint16{0, 0, 0xffff, 3}},
		"busy": {
			blank(), "hw(0, 3, 1) \n read(0, 1, 0x1000) \n write(1, 1, 0) \n ask(3, 0) \n ask(5, 7) \n ask(2, 9) \n HLT",
			[]uint16{0, 3, 3, 0, 3, 7, 0, 1, 0xffff, 0, 2},
		},
	} {
		g, _ := withHMD(t, c.medium, c.source)
		require.Equal(t, c.want, g.ToBreak().Log, name)
	}
}

func TestHMDMovesSeveralSectorsInEitherMode(t *testing.T) {
	for flags, wait := range []string{"", "HLT"} {
		medium := numbered(t)
		g, _ := withHMD(t, medium, fmt.Sprintf("hw(0, 3, %d) \n read(17, 3, 0x1000) \n %[2]s \n write(100, 2, 0x1200) \n %[2]s", flags, wait))
		g.Bus.Memory[0x1600] = 0xaaaa
		g.ToBreak()
		for i, want := range []uint16{18, 19, 20, 0xaaaa} {
			require.Equal(t, want, g.Bus.Memory[0x1000+i*disk.SectorWords])
		}
		for i, want := range []uint16{100, 19, 20, 103} {
			var sector disk.Sector
			require.NoError(t, medium.ReadSector(99+i, &sector))
			require.Equal(t, want, sector[0])
		}
	}
}

func TestHMDTiming(t *testing.T) {
	const (
		sector = bus.DefaultHz / 90.0
		track  = bus.DefaultHz * 0.2 / 79
		slack  = 16 // the instructions around a transfer, and rounding up to whole cycles
	)
	for flags, wait := range []string{"", "HLT"} {
		for transfer, want := range map[string]float64{
			"write(0, 1, 0)":      sector,
			"write(17, 2, 0)":     2 * sector,
			"read(18, 1, 0x1000)": track + sector,
			"write(1439, 1, 0)":   79*track + sector,
			"write(0, 1440, 0)":   16 * bus.DefaultHz,
		} {
			g, _ := withHMD(t, blank(), fmt.Sprintf("IAS 0 \n hw(0, 3, %d) \n LOG 0 \n %s \n %s \n LOG 0", flags, transfer, wait))
			g.ToBreak()
			require.Equal(t, []uint16{0, 0, 0}, g.Log)
			require.InDelta(t, want, g.LogTime[2]-g.LogTime[0], slack, "%s with flags %d", transfer, flags)
		}
	}

	g, _ := withHMD(t, blank(), "write(900, 18, 0) \n write(918, 1, 0) \n write(0, 1, 0)")
	g.ToBreak()
	require.InDelta(t, sector, g.LogTime[1]-g.LogTime[0], slack, "the head stays where it was")
	require.InDelta(t, 51*track+sector, g.LogTime[2]-g.LogTime[1], slack)
}

func TestHMDWrapsAroundMemory(t *testing.T) {
	medium := blank()
	g, _ := withHMD(t, medium, "SET [0xfe00], 7 \n write(0, 300, 0xfe00)")
	require.Equal(t, []uint16{0}, g.ToBreak().Log)
	for index, want := range map[int]uint16{0: 7, 1: g.Bus.Memory[0], 128: 7, 256: 7, 257: g.Bus.Memory[0], 384: 0} {
		var sector disk.Sector
		require.NoError(t, medium.ReadSector(index, &sector))
		require.Equal(t, want, sector[0], "sector %d", index)
	}
}

func TestHMDTellsOfADiskChangedDuringATransfer(t *testing.T) {
	g, drive := withHMD(t, numbered(t), "hw(0, 3, 3) \n hw(0, 5, 7) \n read(0, 9, 0x1000) \n HLT \n HLT \n HLT")
	g.For(2500)
	g.Rewire(func() { drive.Eject(g.Bus) })
	g.For(100)
	g.Rewire(func() { require.NoError(t, drive.Insert(g.Bus, numbered(t))) })
	require.Equal(t, []uint16{0, 7, 0, 1, 7, 0, 1, 7, 1, 2}, g.ToBreak().Log)
	require.EqualValues(t, 2, g.Bus.Memory[0x1200], "a sector that had passed the head")
	require.Zero(t, g.Bus.Memory[0x1400])
}

func TestHMDRefusesAHardDisk(t *testing.T) {
	require.ErrorContains(t, new(disk.HMD2043).Insert(bus.New(), &disk.Disk{Sectors: disk.HardSectors}), "takes 1440")
}

func TestHMDStaysOnItsDiskWhateverItsState(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	medium := blank()
	for range 400 {
		g, drive := withHMD(t, medium, "IAS 0 \n stay: SET PC, stay")
		g.CPU.Lenient = true
		state := make([]uint16, len(bus.Save(nil, g.Bus, drive))/2-4) // all but the time, so that it is due
		for i := range state {
			state[i] = []uint16{0, 1, 3, 5, 7, 200, 1439, 1440, 0xffff}[rng.IntN(9)]
		}
		require.NoError(t, g.Apply(machine.Input{Kind: machine.WriteState, Data: bus.Bytes(state)}))
		g.For(5000)
	}
	require.NotZero(t, medium.Fingerprint(), "some states must write")
	for index := disk.FloppySectors; index < 1<<16; index++ {
		var sector disk.Sector
		require.NoError(t, medium.ReadSector(index, &sector))
		require.True(t, sector == disk.Sector{}, "sector %d", index)
	}
}
