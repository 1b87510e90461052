// Package sped is the SPED-3, a display that projects lines in three dimensions.
// HWI takes a command in A:
//
//	0  poll: the state in B, and in C the last error, which is always 0
//	1  map Y vertices at X
//	2  turn to X%360 degrees about the Z axis, at 50 degrees a second
//
// States are 0 no vertices, 1 projecting, 2 projecting and turning.
//
// A vertex is two words, yyyyyyyyxxxxxxxx and 00000icczzzzzzzz. Coordinates are
// unsigned, and Z is up. The colour c is black, red, green or blue, and i makes
// it brighter. A line joins each vertex to the one before, up to 128 lines.
package sped

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

const (
	poll = iota
	mapVertices
	rotate
)

const (
	stateNoData = iota
	stateRunning
	stateTurning
)

const errorNone = 0

const (
	maxLines         = 128
	maxVertices      = maxLines + 1
	vertexWords      = 2
	fullTurn         = 360
	degreesPerSecond = 50
)

// A SPED is one display. It turns by one degree at each timed event, so its state
// always has the angle, and a viewer needs no clock to draw it.
type SPED struct {
	address, vertices uint16
	angle, target     uint16 // in degrees

	second uint64 // the cycle at which the present second of turning began
	turned uint16 // degrees since then
}

// Identity implements bus.Device.
func (*SPED) Identity() bus.Identity {
	const mackapar = 0x1eb37e91
	return bus.Identity{ID: 0x42babf3c, Version: 3, Maker: mackapar}
}

// Reset implements bus.Device.
func (d *SPED) Reset(*bus.Bus) { *d = SPED{} }

// Command implements bus.Device.
func (d *SPED) Command(b *bus.Bus, r *bus.Registers) int {
	switch r[bus.A] {
	case poll:
		r[bus.B] = d.status()
		r[bus.C] = errorNone
	case mapVertices:
		d.address = r[bus.X]
		d.vertices = min(r[bus.Y], maxVertices)
	case rotate:
		d.turnTo(b, r[bus.X]%fullTurn)
	}
	return 0
}

func (d *SPED) status() uint16 {
	switch {
	case !d.On():
		return stateNoData
	case d.turning():
		return stateTurning
	}
	return stateRunning
}

func (d *SPED) turning() bool { return d.angle != d.target }

// turnTo keeps the pace of a turn that is under way, or a program that often gave a new
// target would never get anywhere.
func (d *SPED) turnTo(b *bus.Bus, target uint16) {
	if !d.turning() && target != d.angle {
		d.second = b.Cycles
		d.turned = 0
	}
	d.target = target
}

// SteadyUntil implements bus.Pollable. The answer to a poll changes only at an event.
func (d *SPED) SteadyUntil(b *bus.Bus, r *bus.Registers) uint64 {
	trial, registers := *d, *r
	trial.Command(b, &registers)
	return steady.If(trial == *d)
}

// Due implements bus.Timed.
func (d *SPED) Due(b *bus.Bus) uint64 {
	if !d.turning() {
		return bus.Never
	}
	next := uint64(d.turned) + 1
	return d.second + (next*uint64(b.Hz)+degreesPerSecond-1)/degreesPerSecond
}

// Fire implements bus.Timed. It turns the shorter way, and upwards if the two are equal.
func (d *SPED) Fire(_ *bus.Bus, due uint64) {
	upwards := (d.target + fullTurn - d.angle) % fullTurn
	if upwards <= fullTurn/2 {
		d.angle = (d.angle + 1) % fullTurn
	} else {
		d.angle = (d.angle + fullTurn - 1) % fullTurn
	}
	d.turned++
	if d.turned == degreesPerSecond {
		d.second = due
		d.turned = 0
	}
}

// State is the vertices' address and number, the angle and its target, then the degrees
// turned in the present second, and the 64-bit cycle at which that began.
func (d *SPED) State(_ *bus.Bus, c *bus.Codec) {
	c.Words(&d.address, &d.vertices, &d.angle, &d.target, &d.turned)
	c.Uint64(&d.second)
	d.vertices = min(d.vertices, maxVertices)
	d.angle %= fullTurn
	d.target %= fullTurn
	d.turned %= degreesPerSecond
}
