package bus_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
)

func TestANewBusCanBeReset(t *testing.T) {
	b := bus.New()
	b.Reset()
	b.Write(0xffff, []uint16{1, 2})
	require.EqualValues(t, 2, b.Memory[0])

	memory := b.Memory
	b.Reset()
	require.Same(t, memory, b.Memory)
	require.Zero(t, b.Memory[0])
}
