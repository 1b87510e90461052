// Package dcpu is the DCPU-16 1.7, with the LOG, BRK and HLT of TC-Specs, and the earlier 1.1.
//
// An Engine runs the instructions that touch only registers and memory. The
// rest (interrupts, hardware, faults, and skipping the laps of a wait) is here,
// once, for every engine.
package dcpu

import (
	"fmt"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// maxBudget bounds one call to an engine: the Go runtime cannot preempt native
// code.
const maxBudget = 1 << 18

// A CPU executes the program in a bus's memory.
type CPU struct {
	core

	Engine      Engine
	Version     isa.Version  // 1.1 runs on the portable engine, whatever Engine is
	Lenient     bool         // an undefined opcode is a one-cycle no-op, not a fault
	StopOnBreak bool         // BRK ends Run
	Log         func(uint16) // receives the operand of LOG, if set
	Handler     Handler

	queueing  bool // interrupts wait in the queue
	halted    bool
	shortcuts bool // no interrupt is queued, and nothing needs to hear of an RFI
	fault     *Fault

	lap    lap // of the loop in which it waits
	search search
	pacer  pacer
	waited uint64

	exit       exit
	binding    binding
	history    history
	scout      scout
	translated uint64
}

// A Handler tells a debugger of the interrupt that is being handled. It is no part of the
// CPU's state.
type Handler struct {
	Active bool
	SP     uint16 // just after it was entered
}

// core is the part of a CPU that engines work on.
type core struct {
	Reg      bus.Registers
	skipping bool // the next instruction is part of a chain being skipped
}

// A Fault is why a CPU can go no further.
type Fault struct {
	Cause   string
	Address uint16
}

func (f *Fault) Error() string { return fmt.Sprintf("%s at 0x%04x", f.Cause, f.Address) }

// A Stop is why Run returned.
type Stop int

// Reasons to stop.
const (
	Reached Stop = iota // the cycle that was asked for
	Broke               // a BRK, with StopOnBreak set
	Waiting             // for the reply to a bus.Job
	Faulted             // see CPU.Fault
)

// Reset clears the registers and any fault.
func (c *CPU) Reset() {
	c.binding.unpin() // in case Log has called
	*c = CPU{Engine: c.Engine, Version: c.Version, Lenient: c.Lenient, StopOnBreak: c.StopOnBreak, Log: c.Log}
}

// Fault is the fault that stopped the CPU, or nil.
func (c *CPU) Fault() *Fault { return c.fault }

// Fail stops the CPU with a fault at its present address, or clears the fault if
// cause is empty.
func (c *CPU) Fail(cause string) {
	c.fault = nil
	if cause != "" {
		c.fault = &Fault{cause, c.Reg[bus.PC]}
	}
}

// Skipping reports whether the next step passes over an instruction.
func (c *CPU) Skipping() bool { return c.skipping }

// Halted reports whether the CPU waits in a HLT.
func (c *CPU) Halted() bool { return c.halted }

// Queueing reports whether interrupts wait in the queue.
func (c *CPU) Queueing() bool { return c.queueing }

// Stuck reports whether the CPU waits in a HLT that no interrupt can end.
func (c *CPU) Stuck() bool { return c.halted && c.queueing }

// Translated is how many cycles have run in translated code, since the CPU was made or reset. It
// depends on the host and on other machines, and is no part of the CPU's state.
func (c *CPU) Translated() uint64 { return c.translated }

// Idle reports whether nothing but the time will change before the next event
// or input, because the CPU is halted or jumps to itself. Wait also knows of longer loops.
func (c *CPU) Idle(b *bus.Bus) bool {
	return !c.interruptible(b) && (c.halted || c.jumpsToItself(b.Memory))
}

func (c *CPU) jumpsToItself(mem *bus.Memory) bool {
	if !c.writesPC(mem) || c.skipping {
		return false
	}
	trial := c.core // an instruction that writes PC cannot write memory
	c.interpretOn(&trial, systemOp, mem, 1)
	return trial == c.core
}

// Run executes up to the first step boundary at or past the cycle until. How a
// run is cut into calls makes no difference to its result.
func (c *CPU) Run(b *bus.Bus, until uint64) Stop {
	c.Disturb()
	return c.Resume(b, until)
}

// Resume is Run for a caller that calls Disturb whenever it changes the machine. A wait
// then need not be found again at each call.
func (c *CPU) Resume(b *bus.Bus, until uint64) Stop {
	c.binding.pin()
	defer c.binding.unpin()
	for c.fault == nil {
		b.FireDue()
		if b.Overflowed() {
			c.Fail("interrupt queue overflow")
			break
		}
		if b.Job() != nil {
			return Waiting
		}
		if b.Cycles >= until {
			return Reached
		}
		if last := c.advance(b, min(until, b.NextEvent())); last == isa.BRK && c.StopOnBreak {
			b.FireDue()
			return Broke
		}
	}
	return Faulted
}

// noOp is what a run ends with, unless that is a system instruction.
const noOp isa.Op = 0

// advance runs towards horizon, before which no event is due. It never runs past a BRK, and
// returns what it ended with.
func (c *CPU) advance(b *bus.Bus, horizon uint64) (last isa.Op) {
	if b.Cycles >= c.lap.until {
		c.leaveLap()
	}
	switch {
	case c.halted && !c.interruptible(b):
		c.waited += horizon - b.Cycles - 1 // the last counts as work, since an event ends it
		b.Cycles = horizon
		return noOp
	case c.lap.known():
		horizon = min(horizon, c.lap.until)
		c.skipLaps(b, horizon)
		return c.execute(b, horizon)
	case c.search.active || c.pacer.due(c.Handler.Active):
		return c.searchForLap(b, horizon)
	}
	from := b.Cycles
	last = c.execute(b, from+min(horizon-from, c.pacer.countdown))
	c.pacer.ran(b.Cycles - from)
	if last == isa.RFI && b.Pending() == 0 {
		c.pacer.hurry()
	}
	return last
}

// execute runs instructions towards horizon. It returns sooner with a system instruction that
// its callers must look into.
func (c *CPU) execute(b *bus.Bus, horizon uint64) (last isa.Op) {
	for b.Cycles < horizon {
		budget := int(min(horizon-b.Cycles, maxBudget))
		if c.interruptible(b) {
			c.takeInterrupt(b)
			if c.interruptible(b) {
				budget = 1 // the next interrupt is one step away
			}
		}
		// An engine runs until the budget is spent, or up to a system instruction. Only then is any left.
		var unspent int
		if native := c.Engine.native; native != nil && c.Version == isa.V17 {
			c.shortcuts = b.Pending() == 0 && !c.pacer.expectant
			c.binding.noteWrites(b.Writes())
			unspent = native.run(c, b.Memory, budget)
		} else {
			c.binding.doubt() // in case it is given the other engine again
			unspent = c.interpretOn(&c.core, systemOp, b.Memory, budget)
		}
		b.Cycles += uint64(budget - unspent)
		if unspent <= 0 {
			continue
		}
		op := c.system(b)
		if op == isa.BRK || op == isa.RFI && c.pacer.expectant || c.blocked(b) || b.NextEvent() < horizon {
			return op
		}
	}
	return noOp
}

// blocked reports whether a system instruction has left the CPU unable to go straight on.
func (c *CPU) blocked(b *bus.Bus) bool {
	return c.halted || c.fault != nil || b.Overflowed() || b.Job() != nil
}

func (c *CPU) interruptible(b *bus.Bus) bool { return !c.queueing && b.Pending() > 0 }

// EnterHandler enters the interrupt handler now, if that is what Run would do first, and
// reports whether it did.
func (c *CPU) EnterHandler(b *bus.Bus) bool {
	b.FireDue()
	enters := c.fault == nil && !b.Overflowed() && b.Job() == nil && c.interruptible(b) && !c.skipping && c.Reg[bus.IA] != 0
	if enters {
		c.binding.doubt() // outside a run, there is no map to check its pushes against
		c.search.noteInterrupt(c, b)
		c.takeInterrupt(b)
	}
	return enters
}

// takeInterrupt enters the handler for the oldest interrupt, or drops that if there is no
// handler. A chain of skips puts it off.
func (c *CPU) takeInterrupt(b *bus.Bus) {
	if c.skipping {
		return
	}
	message := b.TakeInterrupt()
	c.halted = false
	if c.Reg[bus.IA] == 0 {
		return
	}
	c.queueing = true
	c.push(b.Memory, c.Reg[bus.PC])
	c.push(b.Memory, c.Reg[bus.A])
	c.Reg[bus.PC], c.Reg[bus.A] = c.Reg[bus.IA], message
	c.Handler = Handler{true, c.Reg[bus.SP]}
}

// State is the registers, the cycles since reset, and flags for skipping,
// queueing and halted. The cycles belong to the bus, and loading ignores them.
func (c *CPU) State(b *bus.Bus, codec *bus.Codec) {
	cycles := b.Cycles
	codec.Array(c.Reg[:])
	codec.Uint64(&cycles)
	codec.Flags(&c.skipping, &c.queueing, &c.halted)
	c.skipping, c.Handler.Active = c.skipping && !c.halted, c.Handler.Active && (c.queueing || !codec.Loading())
	if codec.Loading() {
		c.Disturb()
	}
}
