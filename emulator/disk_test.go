package emulator_test

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/emulator"
)

const floppyDrive = 3

func requireBoots(t *testing.T, m *emulator.Machine, want string) {
	t.Helper()
	require.NoError(t, m.Reset())
	require.NoError(t, m.Run(bus.DefaultHz))
	require.Contains(t, screenText(m), want)
}

func TestADiskGoesFromMachineToMachine(t *testing.T) {
	first := buildBoot(t, emulator.Options{})
	requireBoots(t, first, "No disk")
	require.NoError(t, first.InsertDisk(floppyDrive, nil))
	requireBoots(t, first, "disk: 0001")

	saved, err := first.Save()
	require.NoError(t, err)
	restored := restore(t, saved, emulator.Options{})
	requireBoots(t, restored, "disk: 0002")
	words, err := restored.EjectDisk(floppyDrive)
	require.NoError(t, err)
	require.Len(t, words, disk.FloppySectors*disk.SectorWords)

	saved, err = restored.Save()
	require.NoError(t, err)
	second := restore(t, saved, emulator.Options{})
	requireBoots(t, second, "No disk")
	require.NoError(t, second.InsertDisk(floppyDrive, words))
	requireBoots(t, second, "disk: 0003")
}

func TestEjectingAnImageFreesItsFile(t *testing.T) {
	options := emulator.Options{Disk: filepath.Join(t.TempDir(), "boot.img")}
	first := buildBoot(t, options)
	requireBoots(t, first, "disk: 0001")
	_, err := first.EjectDisk(floppyDrive)
	require.NoError(t, err)
	requireBoots(t, buildBoot(t, options), "disk: 0002")
}

func TestAChangeOfDiskIsReplayed(t *testing.T) {
	m := buildBoot(t, emulator.Options{})
	require.NoError(t, m.StartRecording())
	require.NoError(t, m.InsertDisk(floppyDrive, []uint16{1, 2, 3}))
	require.NoError(t, m.Run(bus.DefaultHz))
	_, err := m.EjectDisk(floppyDrive)
	require.NoError(t, err)
	require.NoError(t, m.Run(100))
	requireSame(t, m, finishAndReplay(t, m, emulator.Options{}))
}

func TestEachDriveTakesOneDiskThatFits(t *testing.T) {
	m := build(t, "HLT", emulator.Options{Devices: []string{"harddisk", "floppy", "clock"}})
	large := make([]uint16, disk.FloppySectors*disk.SectorWords+1)
	large[len(large)-1] = 7
	require.ErrorContains(t, m.InsertDisk(0, nil), "already has a disk")
	require.ErrorContains(t, m.InsertDisk(1, large), "more than the drive's 1440 sectors")
	require.ErrorContains(t, m.InsertDisk(2, nil), "no drive at hardware index 2")
	require.ErrorContains(t, m.InsertDisk(-1, nil), "no drive")
	_, err := m.EjectDisk(1)
	require.ErrorContains(t, err, "has no disk")

	_, err = m.EjectDisk(0)
	require.NoError(t, err)
	require.NoError(t, m.InsertDisk(0, large))
	words, err := m.EjectDisk(0)
	require.NoError(t, err)
	require.EqualValues(t, 7, words[len(large)-1])
}
