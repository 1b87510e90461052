package emulator_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/emulator"
)

func restore(t *testing.T, saved []byte, options emulator.Options) *emulator.Machine {
	t.Helper()
	m, err := emulator.Restore(saved, options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	return m
}

func finishAndReplay(t *testing.T, m *emulator.Machine, options emulator.Options) *emulator.Machine {
	t.Helper()
	recording, whole, err := m.FinishRecording()
	require.NoError(t, err)
	require.True(t, whole)
	replayed, _, err := emulator.Replay(t.Context(), recording, 0, options)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, replayed.Close()) })
	return replayed
}

func TestARestoredMachineGoesOnAsItsOriginalDoes(t *testing.T) {
	for _, cycle := range []uint64{0, 50, 3000, 6000, 20_000} { // some fall in a disk's transfer
		original := buildBoot(t, emulator.Options{Disk: filepath.Join(t.TempDir(), "boot.img")})
		require.NoError(t, original.RunTo(cycle))
		saved, err := original.Save()
		require.NoError(t, err)
		restored := restore(t, saved, emulator.Options{})
		clear(saved) // which the caller may reuse

		for _, m := range []*emulator.Machine{original, restored} {
			require.NoError(t, m.RunTo(bus.DefaultHz))
			require.NoError(t, m.Reset())
			require.NoError(t, m.RunTo(bus.DefaultHz))
			require.Contains(t, screenText(m), "disk: 0002")
		}
		requireSame(t, original, restored)
	}
}

func TestARecordingCoversAReset(t *testing.T) {
	m := build(t, echo, emulator.Options{})
	_, _, err := m.FinishRecording()
	require.ErrorContains(t, err, "not being recorded")

	require.NoError(t, m.StartRecording())
	for _, text := range []string{"lost", "kept"} {
		require.NoError(t, m.Reset())
		require.NoError(t, m.Type(text))
		require.NoError(t, m.Run(bus.DefaultHz))
	}
	replayed := finishAndReplay(t, m, emulator.Options{})
	require.Equal(t, "kept", replayed.Screen()[0])
	requireSame(t, m, replayed)
}

func TestReleasedSnapshotsOpenAndDamagedOnesDoNot(t *testing.T) {
	saved, err := os.ReadFile("../testdata/v1/boot.snap")
	require.NoError(t, err)
	m := restore(t, saved, emulator.Options{})
	require.NoError(t, m.Run(bus.DefaultHz))
	require.Contains(t, screenText(m), "Boots from this disk: 0001")

	for _, length := range []int{0, 10, len(saved) / 2, len(saved) - 1} {
		_, err := emulator.Restore(saved[:length], emulator.Options{})
		require.Error(t, err, length)
	}
	_, _, err = emulator.Replay(t.Context(), saved, 0, emulator.Options{})
	require.ErrorContains(t, err, "snapshot")
}
