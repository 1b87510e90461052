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

type listed struct {
	list  []uint16
	after uint16
}

func (l *listed) State(_ *bus.Bus, c *bus.Codec) {
	c.List(&l.list, 3)
	c.Words(&l.after)
}

func TestAListPastItsLimitSpoilsNoOtherField(t *testing.T) {
	saved := bus.Save(nil, nil, &listed{list: []uint16{1, 2, 3, 4, 5}, after: 77})
	var loaded listed
	bus.Load(saved, bus.New(), &loaded)
	require.Equal(t, listed{list: []uint16{1, 2, 3}, after: 77}, loaded)
}
