// Package spc is the SPC2000 suspension chamber, which sends a vessel into the future.
// HWI takes a command in A:
//
//	0  get the status: C becomes 1, since the chamber is always ready
//	1  set the number of units to skip, from the four words at B, highest first
//	2  get the status, and skip
//	3  set the unit to B: 0 milliseconds, 1 minutes, 2 days, 3 years
//
// The computer travels with the vessel, so a skip takes none of its cycles and moves none
// of its clocks. The time that passes outside is added up in the state, for a game to read.
package spc

import (
	"math"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

const (
	getStatus = iota
	setCount
	trigger
	setUnit
)

const ready = 1

// Lengths of time, in milliseconds.
const (
	minute = 60 * 1000
	day    = 24 * 60 * minute
	year   = 365 * day
)

var units = [...]uint64{1, minute, day, year}

// An SPC is one chamber.
type SPC struct {
	unit    uint16 // an index into units
	count   uint64
	skipped uint64 // milliseconds since reset; it stops at the largest value
}

// Identity implements bus.Device.
func (*SPC) Identity() bus.Identity {
	return bus.Identity{ID: 0x40e41d9d, Version: 0x005e, Maker: bus.NyaElektriska}
}

// Reset implements bus.Device.
func (s *SPC) Reset(*bus.Bus) { *s = SPC{} }

// Command implements bus.Device.
func (s *SPC) Command(b *bus.Bus, r *bus.Registers) int {
	switch r[bus.A] {
	case getStatus:
		r[bus.C] = ready
	case setCount:
		s.count = readCount(b, r[bus.B])
	case trigger:
		r[bus.C] = ready
		length := bus.Scale(s.count, units[s.unit], 1)
		s.skipped += min(length, math.MaxUint64-s.skipped)
	case setUnit:
		if int(r[bus.B]) < len(units) {
			s.unit = r[bus.B]
		}
	}
	return 0
}

func readCount(b *bus.Bus, address uint16) (count uint64) {
	var words [4]uint16
	b.Read(address, words[:])
	for _, word := range words {
		count = count<<16 | uint64(word)
	}
	return count
}

// SteadyUntil implements bus.Pollable.
func (s *SPC) SteadyUntil(b *bus.Bus, r *bus.Registers) uint64 {
	if r[bus.A] == setCount {
		return 0 // a trial would read memory, which a debugger could see
	}
	trial, registers := *s, *r
	trial.Command(b, &registers)
	return steady.If(trial == *s)
}

// State is the unit, then two 64-bit fields: the number of units, and the milliseconds skipped.
func (s *SPC) State(_ *bus.Bus, c *bus.Codec) {
	c.Words(&s.unit)
	c.Uint64(&s.count)
	c.Uint64(&s.skipped)
	s.unit %= uint16(len(units))
}
