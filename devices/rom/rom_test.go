package rom_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func TestFlashingChangesOnlyThisROM(t *testing.T) {
	image := []uint16{1, 2}
	g := guest.New(t, "SET [0x100], 7 \n SET [0x101], 8 \n hw(0, 1, 0x100) \n hw(0, 0, 0) \n LOG [0] \n LOG [1] \n BRK", rom.New(image)).ToBreak()
	require.Equal(t, []uint16{7, 8}, g.Log)
	require.Equal(t, []uint16{1, 2}, image)

	g.Reset()
	require.Equal(t, []uint16{7, 8, 0}, g.Bus.Memory[:3])
}
