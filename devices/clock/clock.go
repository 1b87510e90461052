// Package clock is the generic clock. HWI takes a command in A:
//
//	0  tick 60/B times a second, or not at all if B is 0
//	1  set C to the ticks since command 0
//	2  interrupt on each tick with message B, or not at all if B is 0
//
// The clock of TC-Specs counts the ticks since they were last read, and adds:
//
//	0x0010  get the date and time: year in B, month and day in C, hours and
//	        minutes in X, seconds in Y, milliseconds in Z
//	0x0011  get the time since reset: days in C, and the rest likewise
//	0x0012  set the date and time, from the same registers
//	0xffff  reset
package clock

import (
	"cmp"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

const (
	setSpeed = iota
	getTicks
	setInterrupt
)

const (
	getRealTime = 0x10 + iota
	getRunTime
	setRealTime
	restart = 0xffff
)

const ticksPerSecond = 60

// epoch is the date at reset. A machine cannot read the host's.
var epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// A Clock is one clock. It works out each tick from the cycle when it started,
// so it cannot drift, and with interrupts off it costs nothing.
type Clock struct {
	TC    bool   // answer and behave as in TC-Specs
	Maker uint32 // if not the usual one

	divider, message uint16
	started          uint64 // the cycle of command 0
	read             uint64 // ticks already reported
	powered          uint64 // the cycle of the last reset
	realOffset       uint64 // milliseconds to add to the epoch, in two's complement
}

// Identity implements bus.Device.
func (c *Clock) Identity() bus.Identity {
	maker := cmp.Or(c.Maker, bus.NyaElektriska)
	if c.TC {
		return bus.Identity{ID: 0x12d1b402, Version: 2, Maker: maker}
	}
	return bus.Identity{ID: 0x12d0b402, Version: 1, Maker: maker}
}

// Reset implements bus.Device.
func (c *Clock) Reset(*bus.Bus) { *c = Clock{TC: c.TC, Maker: c.Maker} }

// Command implements bus.Device.
func (c *Clock) Command(b *bus.Bus, r *bus.Registers) int {
	switch r[bus.A] {
	case setSpeed:
		c.divider, c.started, c.read = r[bus.B], b.Cycles, 0
	case getTicks:
		ticks := c.ticksAt(b, b.Cycles)
		r[bus.C] = uint16(ticks - c.read)
		if c.TC {
			c.read = ticks
		}
	case setInterrupt:
		c.message = r[bus.B]
	default:
		if c.TC {
			c.calendar(b, r)
		}
	}
	return 0
}

// SteadyUntil implements bus.Pollable.
func (c *Clock) SteadyUntil(b *bus.Bus, r *bus.Registers) uint64 {
	if b.Cycles < c.started {
		return 0 // only a client's write can set it going in the future
	}
	switch r[bus.A] {
	case setSpeed:
		return 0
	case getTicks:
		if c.TC && c.read != c.ticksAt(b, b.Cycles) {
			return 0
		}
		return c.nextTick(b)
	case setInterrupt:
		return steady.If(c.message == r[bus.B])
	}
	return steady.If(!c.TC) // the calendar counts milliseconds, which are too short to wait through
}

func (c *Clock) calendar(b *bus.Bus, r *bus.Registers) {
	sinceEpoch := epoch.UnixMilli() + milliseconds(b, b.Cycles)
	switch r[bus.A] {
	case getRealTime:
		now := time.UnixMilli(sinceEpoch + int64(c.realOffset)).UTC()
		r[bus.B], r[bus.C] = uint16(now.Year()), uint16(int(now.Month())<<8|now.Day())
		setTimeOfDay(r, now)
	case getRunTime:
		const day = 24 * time.Hour
		running := milliseconds(b, b.Cycles-c.powered)
		r[bus.C] = uint16(running / day.Milliseconds())
		setTimeOfDay(r, time.UnixMilli(running).UTC())
	case setRealTime:
		now := time.Date(int(r[bus.B]), time.Month(r[bus.C]>>8), int(r[bus.C]&0xff),
			int(r[bus.X]>>8), int(r[bus.X]&0xff), int(r[bus.Y]), 0, time.UTC)
		c.realOffset = uint64(now.UnixMilli() + int64(r[bus.Z]) - sinceEpoch)
	case restart:
		*c = Clock{TC: true, Maker: c.Maker, powered: b.Cycles, realOffset: c.realOffset}
	}
}

func milliseconds(b *bus.Bus, cycles uint64) int64 {
	return int64(bus.Scale(cycles, 1000, uint64(b.Hz)))
}

func setTimeOfDay(r *bus.Registers, t time.Time) {
	r[bus.X], r[bus.Y], r[bus.Z] = uint16(t.Hour()<<8|t.Minute()), uint16(t.Second()), uint16(t.Nanosecond()/1e6)
}

// period is the cycles in 60 ticks.
func (c *Clock) period(b *bus.Bus) uint64 { return uint64(c.divider) * uint64(b.Hz) }

func (c *Clock) ticksAt(b *bus.Bus, cycle uint64) uint64 {
	if c.divider == 0 || cycle < c.started {
		return 0
	}
	return bus.Scale(cycle-c.started, ticksPerSecond, c.period(b))
}

// nextTick is the cycle of the first tick that is still to come, or bus.Never.
func (c *Clock) nextTick(b *bus.Bus) uint64 {
	if c.divider == 0 || b.Cycles < c.started {
		return bus.Never
	}
	ticks := c.ticksAt(b, b.Cycles)
	due := c.started + bus.Scale(ticks+1, c.period(b), ticksPerSecond)
	if c.ticksAt(b, due) == ticks {
		due++ // the tick falls between two cycles
	}
	if due <= b.Cycles {
		return bus.Never // the count of cycles is about to wrap
	}
	return due
}

// Due implements bus.Timed.
func (c *Clock) Due(b *bus.Bus) uint64 {
	if c.message == 0 {
		return bus.Never
	}
	return c.nextTick(b)
}

// Fire implements bus.Timed. On a slow CPU one step can span several ticks.
func (c *Clock) Fire(b *bus.Bus, due uint64) {
	for range min(c.ticksAt(b, b.Cycles)-c.ticksAt(b, due-1), bus.MaxInterrupts+1) {
		b.Interrupt(c.message)
	}
}

// State is the divider and the message, then four 64-bit fields: the cycle of
// command 0, the ticks read, the cycle of reset, and the date's offset.
func (c *Clock) State(_ *bus.Bus, codec *bus.Codec) {
	codec.Words(&c.divider, &c.message)
	codec.Uint64(&c.started)
	codec.Uint64(&c.read)
	codec.Uint64(&c.powered)
	codec.Uint64(&c.realOffset)
}
