package advice

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

const (
	mostInstructions = 4096 // which bounds the work that a guest can cause a server
	mostIDs          = 16   // and the notes
)

// code is what a program's instructions say of the devices that it wants.
type code struct {
	image     []uint16 // the program's own words, with its data
	ops       [isa.NumOps]bool
	literals  map[uint16]bool
	compared  map[uint16]bool // with A or B, where HWQ leaves an id
	ids       []uint32        // whose two halves are compared just after an HWQ
	commands  []command
	readsRing bool // of the early keyboard
	// vertexIndexes are the addresses of the variables through which it seems to map a SPED's vertices.
	vertexIndexes []uint16
}

// A command is an HWI to an index that the program assumes.
type command struct {
	index   int
	literal bool // the index is in the instruction, and not in a register or a variable
	a       uint16
	b       uint16 // 0 if it is not known
	setsXY  bool
}

func readProgram(version isa.Version, image []uint16) *code {
	c := &code{image: image, literals: map[uint16]bool{}, compared: map[uint16]bool{}}
	c.read(version, image, flow.AtReset(), 0)
	if c.ops[isa.HWQ] { // so a register or a variable may come to hold what it has found
		c.commands = slices.DeleteFunc(c.commands, func(given command) bool { return !given.literal })
	}
	return c
}

// read adds what can be reached from some addresses.
func (c *code) read(version isa.Version, memory []uint16, known flow.Constants, starts ...uint16) {
	var query query
	count := 0
	for in := range flow.Reach(version, memory, starts...) {
		c.ops[in.Op] = true
		c.readsRing = c.readsRing || isRing(in.Source) || in.Op.Test() && isRing(in.Destination)
		if in.Source.Literal() {
			c.literals[in.Source.Value] = true
		}
		register, value, compares := comparison(in)
		if compares {
			c.compared[value] = true
			query.compare(register, value)
		}
		if id, whole := query.advance(in); whole && len(c.ids) < mostIDs && !slices.Contains(c.ids, id) {
			c.ids = append(c.ids, id)
		}
		known.Before(in)
		c.noteCommand(in, &known, memory)
		known.After(in, memory)

		count++
		if count == mostInstructions {
			break
		}
	}
}

func (c *code) noteCommand(in flow.Instruction, known *flow.Constants, memory []uint16) {
	a, knowsA := known.Register(bus.A)
	if in.Op != isa.HWI || !knowsA {
		return
	}
	_, knowsX := known.Register(bus.X)
	if in.Source.Code == isa.Absolute && a == nextKeyOrMapVertices && knowsX {
		c.vertexIndexes = append(c.vertexIndexes, in.Source.Value)
	}
	index, knowsIndex := known.Value(in.Source, memory)
	if !knowsIndex || !in.Source.Literal() && c.ops[isa.HWQ] {
		return
	}
	given := command{index: int(index), literal: in.Source.Literal(), a: a}
	if b, knowsB := known.Register(bus.B); knowsB {
		given.b = b
	}
	y, knowsY := known.Register(bus.Y)
	given.setsXY = knowsX && knowsY && y != 0
	c.commands = append(c.commands, given)
}

func isRing(o flow.Operand) bool { return o.Code.InMemory() && o.Value == flow.EarlyRing }

// comparison finds an IFE or IFN of A or B with a literal, in either order.
func comparison(in flow.Instruction) (register isa.Operand, value uint16, found bool) {
	if in.Op != isa.IFE && in.Op != isa.IFN {
		return 0, 0, false
	}
	one, other := in.Destination, in.Source
	if one.Literal() {
		one, other = other, one
	}
	return one.Code, other.Value, one.Code <= bus.B && other.Literal()
}

// A query follows the instructions after an HWQ, for the two halves of an id.
type query struct {
	halves [2]uint16 // by register
	seen   [2]bool
	left   int // instructions
}

func (q *query) compare(register isa.Operand, value uint16) {
	q.halves[register] = value
	q.seen[register] = true
}

func (q *query) advance(in flow.Instruction) (id uint32, whole bool) {
	const window = 6
	if in.Op == isa.HWQ {
		*q = query{left: window}
	}
	if q.left == 0 {
		return 0, false
	}
	q.left--
	if !q.seen[bus.A] || !q.seen[bus.B] {
		return 0, false
	}
	q.left = 0
	return uint32(q.halves[bus.B])<<16 | uint32(q.halves[bus.A]), true
}

// A mention is how plainly a program asks for a 32-bit id.
type mention int

const (
	unmentioned mention = iota
	byHalf              // one half is compared with an answer
	inData              // as in a table of all the devices that it can name
	inCode
)

func (c *code) mentions(id uint32) mention {
	low, high := uint16(id), uint16(id>>16)
	switch {
	case !c.ops[isa.HWQ]:
		return unmentioned
	case c.literals[low] && c.literals[high]:
		return inCode
	case c.hasPair(low, high):
		return inData
	case c.compared[high], c.compared[low] && low > 0xff: // small numbers are compared for other reasons
		return byHalf
	}
	return unmentioned
}

func (c *code) hasPair(low, high uint16) bool {
	for i := 1; i < len(c.image); i++ {
		before, word := c.image[i-1], c.image[i]
		if before == low && word == high || before == high && word == low {
			return true
		}
	}
	return false
}
