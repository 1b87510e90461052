package dcpu

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/isicpud/isicpud/devices/dcpu/internal/pages"
)

func TestNoPageIsWritableAndExecutable(t *testing.T) {
	check := func() {
		maps, err := os.ReadFile("/proc/self/maps")
		require.NoError(t, err)
		require.NotContains(t, string(maps), " rwx")
	}
	_, err := newNative(func(code []byte) error {
		check()
		return pages.Seal(code)
	})
	require.NoError(t, err)
	check()

	engine := HastyEngine(t)
	diverge(t, engine, loopingProgram(1), 1, 10)
	require.Positive(t, engine.Translations().Made)
	check()
}

func TestRefusedExecutableMemoryFallsBack(t *testing.T) {
	original := loadNative
	t.Cleanup(func() { loadNative = original })
	loadNative = func() (*nativeEngine, error) { return newNative(func([]byte) error { return unix.EACCES }) }

	engine, err := NewEngine("")

	require.ErrorIs(t, err, unix.EACCES)
	require.Equal(t, "portable", engine.String())
}
