package flow

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// Constants follows which registers a straight run of code has set to known values. Call Before
// and then After for each instruction that Reach yields.
type Constants struct {
	values [bus.PC]uint16
	known  [bus.PC]bool
	next   uint16 // the address at which the run goes on
}

// AtReset is for code that is read from address 0, where every register is zero.
func AtReset() Constants {
	var c Constants
	for i := range c.known {
		c.known[i] = true
	}
	return c
}

// Before forgets everything if an instruction starts a new run.
func (c *Constants) Before(in Instruction) {
	if in.Address != c.next {
		*c = Constants{}
	}
}

// After notes what an instruction does to the registers.
func (c *Constants) After(in Instruction, image []uint16) {
	c.next = in.Next()
	register := in.Destination.Code
	switch {
	case in.Op == isa.JSR, in.Op == isa.HWQ, in.Op == isa.HWN:
		c.known = [bus.PC]bool{}
	case in.Op == isa.HWI: // which often answers in these
		c.known[bus.B] = false
		c.known[bus.C] = false
	case register < isa.Indirect && in.Writes(register):
		value, known := c.Value(in.Source, image)
		c.values[register] = value
		c.known[register] = known && in.Op == isa.SET
	}
	if in.Op == isa.STI || in.Op == isa.STD {
		c.known[bus.I] = false
		c.known[bus.J] = false
	}
}

// Register takes one from bus.A to bus.J.
func (c *Constants) Register(index int) (value uint16, known bool) {
	return c.values[index], c.known[index]
}

// Value is that of a literal, a known register, or a variable as the image has it.
func (c *Constants) Value(o Operand, image []uint16) (value uint16, known bool) {
	switch {
	case o.Literal():
		return o.Value, true
	case o.Code < isa.Indirect:
		return c.Register(int(o.Code))
	case o.Code == isa.Absolute && int(o.Value) < len(image):
		return image[o.Value], true
	}
	return 0, false
}
