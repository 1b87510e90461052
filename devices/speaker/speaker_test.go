package speaker_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/speaker"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

func TestChannels(t *testing.T) {
	s := new(speaker.Speaker)
	g := guest.New(t, "hw(0, 0, 440) \n hw(0, 1, 660) \n hw(0, 2, 1) \n BRK", s).ToBreak()
	require.Equal(t, bus.Bytes([]uint16{440, 660}), bus.Save(nil, g.Bus, s))
	g.Reset()
	require.Equal(t, make([]byte, 4), bus.Save(nil, g.Bus, s))
}
