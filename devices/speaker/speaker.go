// Package speaker is a speaker with two channels. HWI with 0 or 1 in A sets that
// channel's frequency to B, in Hz. 0 silences it. Clients make the sound.
package speaker

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

// A Speaker is one speaker.
type Speaker struct{ frequencies [2]uint16 }

// Identity implements bus.Device.
func (*Speaker) Identity() bus.Identity {
	return bus.Identity{ID: 0xc0f00001, Version: 1, Maker: 0x5672746b}
}

// Reset implements bus.Device.
func (s *Speaker) Reset(*bus.Bus) { *s = Speaker{} }

// Command implements bus.Device.
func (s *Speaker) Command(_ *bus.Bus, r *bus.Registers) int {
	if channel := int(r[bus.A]); channel < len(s.frequencies) {
		s.frequencies[channel] = r[bus.B]
	}
	return 0
}

// SteadyUntil implements bus.Pollable.
func (s *Speaker) SteadyUntil(b *bus.Bus, r *bus.Registers) uint64 {
	trial, registers := *s, *r
	trial.Command(b, &registers)
	return steady.If(trial == *s)
}

// State is the two frequencies.
func (s *Speaker) State(_ *bus.Bus, c *bus.Codec) { c.Array(s.frequencies[:]) }
