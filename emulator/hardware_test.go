package emulator_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/emulator"
)

func TestAListCanPlaceTheROM(t *testing.T) {
	const logIDs = `
	next:	HWQ I
		LOG A
		ADD I, 1
		HWN J
		IFL I, J
		  SET PC, next
		HLT`
	const lem, clock, rom = 0xf615, 0xb402, 0x0011
	for _, c := range []struct {
		devices []string
		want    []uint16
	}{
		{[]string{"lem", "clock"}, []uint16{lem, clock, rom}},
		{[]string{"lem", "clock", "boot"}, []uint16{lem, clock, rom}},
		{[]string{"boot", "lem", "clock"}, []uint16{rom, lem, clock}},
		{[]string{"rom", "lem", "clock"}, []uint16{rom, lem, clock, rom}},
		{[]string{"rom", "lem", "boot", "clock"}, []uint16{rom, lem, rom, clock}},
	} {
		var ids []uint16
		options := emulator.Options{Devices: c.devices, Log: func(id uint16) { ids = append(ids, id) }}
		saved, err := build(t, logIDs, options).Save()
		require.NoError(t, err)
		m := restore(t, saved, options)
		require.NoError(t, m.Reset())
		require.NoError(t, m.Run(1000))
		require.Equal(t, c.want, ids, c.devices)
	}
}

func TestASPEDIsDrawnBesideAScreenThatIsOn(t *testing.T) {
	const source = `
		SET Y, 2
		hw(%d, 1, 0)
		SET [0x8000], 0xf000 | 'a'
	wait:	IFE [0x1000], 0
		  SET PC, wait
		hw(%d, 0, 0x8000)
		HLT`
	for spedIndex, devices := range [][]string{{"sped", "lem"}, {"lem", "sped"}} {
		m := build(t, fmt.Sprintf(source, spedIndex, 1-spedIndex), emulator.Options{Devices: devices})
		require.NoError(t, m.Run(100))
		require.Empty(t, m.Screen())
		alone := m.Draw(0)
		require.Equal(t, 320, alone.Rect.Dx())

		require.NoError(t, m.Update(func(b *bus.Bus, _ *bus.Registers) { b.Memory[0x1000] = 1 }))
		require.NoError(t, m.Run(100))
		require.Equal(t, "a", m.Screen()[0])
		both := m.Draw(0)
		require.Equal(t, 3*140+320, both.Rect.Dx())
		for y := range alone.Rect.Dy() {
			start := both.PixOffset(3*140, y+2)
			require.Equal(t, alone.Pix[y*alone.Stride:][:alone.Stride], both.Pix[start:][:alone.Stride])
		}
	}
}

// hmdCopier copies a disk's first three sectors to sector 40 without blocking. Then it blocks
// while it writes more than the whole memory from sector 100 on.
const hmdCopier = `
	hw(0, 3, 1)
	SET C, 3
	SET X, 0x1000
	hw(0, 0x10, 0)
	HLT
	hw(0, 0x11, 40)
	HLT
	hw(0, 3, 0)
	SET C, 130
	hw(0, 0x11, 100)
	HLT`

func TestAnHMD2043IsSavedAndReplayedAtAnyMoment(t *testing.T) {
	const end = 2 * bus.DefaultHz
	words := make([]uint16, 3*disk.SectorWords)
	for i := range words {
		words[i] = uint16(i + 1)
	}
	for _, cycle := range []uint64{0, 500, 2500, 5000, 20_000} { // the last falls between two jobs that block
		original := build(t, hmdCopier, emulator.Options{Devices: []string{"hmd"}})
		require.NoError(t, original.InsertDisk(0, words))
		require.NoError(t, original.RunTo(cycle))
		saved, err := original.Save()
		require.NoError(t, err)
		require.NoError(t, original.StartRecording())
		require.NoError(t, original.RunTo(end))
		requireSame(t, original, finishAndReplay(t, original, emulator.Options{}))

		restored := restore(t, saved, emulator.Options{})
		require.NoError(t, restored.RunTo(end))
		requireSame(t, original, restored)
		written, err := restored.EjectDisk(0)
		require.NoError(t, err)
		require.Equal(t, words, written[40*disk.SectorWords:][:len(words)])
		require.Equal(t, words[:2*disk.SectorWords], written[228*disk.SectorWords:230*disk.SectorWords])
	}
}
