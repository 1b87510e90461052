package debug

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

// State is how the machine stands.
func (d *Debugger) State() (imxp.DebugState, error) {
	return d.update(func() error { return nil })
}

func (d *Debugger) state() imxp.DebugState {
	m := d.m
	// No list is nil, since that would be null in JSON.
	s := imxp.DebugState{
		Machine:     d.id,
		Serial:      d.serial,
		Running:     d.run != nil,
		Cycles:      m.Bus.Cycles,
		Registers:   map[string]uint16{},
		Interrupts:  append([]uint16{}, m.Bus.Interrupts()...),
		Stack:       []imxp.Location{},
		Devices:     deviceStates(m.Bus),
		Breakpoints: []imxp.Breakpoint{},
	}
	for _, b := range d.breakpoints.all {
		s.Breakpoints = append(s.Breakpoints, b.Breakpoint)
	}
	switch {
	case m.Status == machine.Stopped:
		s.Reason = imxp.StopStopped
	case m.Status == machine.Faulted:
		s.Reason = imxp.StopFault
		s.Fault = m.CPU.Fault().Error()
	case !s.Running:
		s.Reason = d.lastStop.reason
		s.Hit = d.lastStop.breakpointID
		s.Access = d.describeAccess(d.lastStop.access)
	}
	if !d.hasHistory() {
		return s
	}

	s.Earliest = d.history.earliest()
	s.Present = d.history.present(m)
	s.Ahead = d.history.effectsAfter(s.Cycles)
	s.Halted = m.CPU.Halted()
	s.Queueing = m.CPU.Queueing()
	for i, name := range bus.RegisterNames {
		s.Registers[name] = m.CPU.Reg[i]
	}
	s.Stack = d.backtrace()
	return s
}

// backtrace is PC, and then each caller.
func (d *Debugger) backtrace() []imxp.Location {
	locations := []imxp.Location{d.describe(d.m.CPU.Reg[bus.PC])}
	for _, frame := range slices.Backward(d.callFrames()) {
		if len(locations) == limits.StackFrames {
			break
		}
		locations = append(locations, d.describe(frame.site))
	}
	return locations
}

func deviceStates(b *bus.Bus) []imxp.DeviceState {
	states := []imxp.DeviceState{}
	for index := range b.Count() {
		device := b.Device(index)
		if device == nil {
			continue
		}
		saved := bus.Save(nil, b, device)
		s := imxp.DeviceState{Index: index, State: make([]uint16, len(saved)/2)}
		copy(bus.Bytes(s.State), saved)
		if timed, isTimed := device.(bus.Timed); isTimed && timed.Due(b) != bus.Never {
			s.Due = timed.Due(b)
		}
		states = append(states, s)
	}
	return states
}

func (d *Debugger) describeAccess(a *access) *imxp.Access {
	if a == nil {
		return nil
	}
	described := &imxp.Access{
		Address: a.Start,
		Write:   a.write,
		Value:   d.m.Bus.Memory[a.Start],
		By:      a.by,
	}
	if a.by == byCPU {
		described.From = new(d.describe(a.pc))
	}
	return described
}

func (d *Debugger) describe(address uint16) imxp.Location {
	return d.symbols.describe(d.m.CPU.Version, address, d.instructionWords(address))
}

// instructionWords copies enough memory for any instruction at an address.
func (d *Debugger) instructionWords(address uint16) []uint16 {
	words := make([]uint16, flow.LongestInstruction)
	d.m.Bus.Memory.Read(address, words)
	return words
}
