// Package daca is the DACA joystick adapter: four axes and 16 buttons. HWI takes
// a command in A:
//
//	0  do both 1 and 2
//	1  get axes 0 and 1 in the high and low bytes of A, and axes 2 and 3 in B
//	2  get the buttons in C
//	3  interrupt with message B when a button goes down, or not at all if B is 0
//
// An axis reads from 0x01 to 0xfe, or 0 if nothing is plugged in.
package daca

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/internal/steady"
)

const (
	pollAll = iota
	pollAxes
	pollButtons
	setInterrupt
)

// A DACA is one adapter. Its events give axes as 16 bits, and buttons as keys 0 to 15.
type DACA struct {
	message, buttons uint16
	axes             [4]uint16
}

// Identity implements bus.Device.
func (*DACA) Identity() bus.Identity {
	return bus.Identity{ID: 0x31e1daca, Version: 1, Maker: 0x621caf3a}
}

// Reset implements bus.Device. The sticks stay where they are held.
func (d *DACA) Reset(*bus.Bus) { d.message = 0 }

// Command implements bus.Device.
func (d *DACA) Command(_ *bus.Bus, r *bus.Registers) int {
	command := r[bus.A]
	if command == setInterrupt {
		d.message = r[bus.B]
	}
	if command == pollAll || command == pollAxes {
		r[bus.A], r[bus.B] = d.reading(0)<<8|d.reading(1), d.reading(2)<<8|d.reading(3)
	}
	if command == pollAll || command == pollButtons {
		r[bus.C] = d.buttons
	}
	return 0
}

// SteadyUntil implements bus.Pollable.
func (d *DACA) SteadyUntil(b *bus.Bus, r *bus.Registers) uint64 {
	trial, registers := *d, *r
	trial.Command(b, &registers)
	return steady.If(trial == *d)
}

func (d *DACA) reading(axis int) uint16 {
	if d.axes[axis] == 0 {
		return 0
	}
	return min(max(d.axes[axis]>>8, 0x01), 0xfe)
}

// Input implements bus.Input.
func (d *DACA) Input(b *bus.Bus, e bus.Event) error {
	if e[0] != bus.EventAxes {
		pressed, err := e.Press(&d.buttons)
		if pressed != 0 {
			b.Notify(d.message)
		}
		return err
	}
	for i, position := range e[1:min(len(e), 1+len(d.axes))] {
		d.axes[i] = uint16(min(position, 0xffff))
	}
	return nil
}

// State is the message, the buttons and the four axes.
func (d *DACA) State(_ *bus.Bus, c *bus.Codec) {
	c.Words(&d.message, &d.buttons)
	c.Array(d.axes[:])
}
