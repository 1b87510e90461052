package dcpu

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// maxChanged is how many words a lap may change before it puts them back: enough to clear a
// screen and draw it again.
const maxChanged = 512

// A search runs the program a step at a time, and compares the machine after each step with
// an earlier state of it, the anchor. The steps are real, so nothing is undone if it fails.
//
// Registers and interrupts are compared with a copy. Memory is the same if every store has
// been put back. Devices are the same if each says that its commands changed nothing.
type search struct {
	active bool
	// until is the first cycle at which a device could change, or answer differently. It is 0
	// once the search has failed, as when anything has had an effect.
	until    uint64
	deadline uint64 // the cycle at which to give up
	// window is how long an anchor is kept. The first may lie before the loop, so each later
	// one is kept twice as long, as in Brent's algorithm.
	window uint64
	// guessed is true while the window is the length of the last lap. It is then enough to
	// compare at its end, so the steps between stores can run together.
	guessed bool

	anchor  anchor
	changed []original // the words that differ from the anchor's
}

// An anchor is all of a state but its memory and devices.
type anchor struct {
	core
	cycle      uint64
	queueing   bool
	handler    Handler
	interrupts []uint16
}

// An original is what a word held at the anchor.
type original struct{ address, value uint16 }

// searchForLap is execute, one step at a time, for as long as the search lasts.
func (c *CPU) searchForLap(b *bus.Bus, horizon uint64) (last isa.Op) {
	s := &c.search
	if !s.active {
		s.begin(c, b)
	}
	from := b.Cycles
	for b.Cycles < horizon && s.hopeful(b) {
		if b.Cycles-s.anchor.cycle >= s.window {
			s.window *= 2
			s.guessed = false
			s.setAnchor(c, b)
		}
		last = s.follow(c, b, min(horizon, s.deadline, s.anchor.cycle+s.window))
		if s.repeats(c, b) {
			c.lap = lap{cycles: b.Cycles - s.anchor.cycle, since: b.Cycles, until: s.until}
			break
		}
	}
	c.pacer.searched(b.Cycles - from)
	if c.lap.known() {
		s.end()
	} else if !s.hopeful(b) {
		s.end()
		c.pacer.failed()
	}
	return last
}

func (s *search) begin(c *CPU, b *bus.Bus) {
	window, length := c.pacer.plan()
	s.active = true
	s.until = b.NextEvent()
	s.deadline = b.Cycles + length
	s.window = window
	s.guessed = window == c.pacer.lastLap
	s.setAnchor(c, b)
}

func (s *search) end() {
	const wordsWorthKeeping = 16
	s.active = false
	if cap(s.changed) > wordsWorthKeeping {
		s.changed = nil
	}
}

func (s *search) hopeful(b *bus.Bus) bool {
	return b.Cycles < min(s.until, s.deadline)
}

func (s *search) setAnchor(c *CPU, b *bus.Bus) {
	a := &s.anchor
	a.core = c.core
	a.cycle = b.Cycles
	a.queueing = c.queueing
	a.handler = c.Handler
	a.interrupts = append(a.interrupts[:0], b.Interrupts()...)
	s.changed = s.changed[:0]
}

func (s *search) repeats(c *CPU, b *bus.Bus) bool {
	a := &s.anchor
	return c.Reg[bus.PC] == a.Reg[bus.PC] && len(s.changed) == 0 && b.Cycles < s.until &&
		c.core == a.core && c.queueing == a.queueing && c.Handler == a.handler &&
		slices.Equal(b.Interrupts(), a.interrupts)
}

// follow runs at least one step, and notes what each changes. It returns at the cycle until,
// where the state may have repeated, or when the search has failed.
func (s *search) follow(c *CPU, b *bus.Bus, until uint64) (last isa.Op) {
	for {
		if c.interruptible(b) {
			s.noteInterrupt(c, b)
			c.takeInterrupt(b)
		}
		budget := 1
		if s.guessed && !c.interruptible(b) {
			budget = int(min(until, s.until) - b.Cycles)
		}
		unspent := c.interpretOn(&c.core, systemOp|storing, b.Memory, budget)
		b.Cycles += uint64(budget - unspent)
		last = noOp
		if unspent > 0 {
			last = s.step(c, b)
		}
		if b.Cycles >= min(until, s.until) || c.Reg[bus.PC] == s.anchor.Reg[bus.PC] {
			return last
		}
	}
}

// step runs a system instruction, or one that stores, and returns its opcode.
func (s *search) step(c *CPU, b *bus.Bus) isa.Op {
	mem := b.Memory
	d, address := c.next(mem) // any address will do if it stores nothing
	before := mem[address]
	if d.traits&systemOp == 0 {
		b.Cycles += uint64(c.step(mem))
	} else {
		c.system(b)
		s.until = min(s.until, b.NextEvent())
		if d.op == isa.LOG || d.op == isa.BRK || c.blocked(b) {
			s.until = 0
		}
	}
	s.noteStore(address, before, mem[address])
	return d.op
}

// noteCommand comes before an HWI.
func (s *search) noteCommand(b *bus.Bus, index int, r *bus.Registers) {
	switch device := b.Device(index).(type) {
	case nil:
	case bus.Pollable:
		s.until = min(s.until, device.SteadyUntil(b, r))
	default:
		s.until = 0
	}
}

// noteInterrupt comes before CPU.takeInterrupt, and notes what that will push.
func (s *search) noteInterrupt(c *CPU, b *bus.Bus) {
	if !s.active || c.skipping || c.Reg[bus.IA] == 0 {
		return
	}
	sp := c.Reg[bus.SP]
	s.noteStore(sp-1, b.Memory[sp-1], c.Reg[bus.PC])
	s.noteStore(sp-2, b.Memory[sp-2], c.Reg[bus.A])
}

func (s *search) noteStore(address, before, after uint16) {
	if before != after {
		s.noteChange(address, before, after)
	}
}

func (s *search) noteChange(address, before, after uint16) {
	for i, word := range s.changed {
		if word.address != address {
			continue
		}
		if word.value == after {
			last := len(s.changed) - 1
			s.changed[i] = s.changed[last]
			s.changed = s.changed[:last]
		}
		return
	}
	s.changed = append(s.changed, original{address, before})
	if len(s.changed) > maxChanged {
		s.until = 0
	}
}
