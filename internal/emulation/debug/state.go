package debug

import (
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

// State is how the machine stands.
func (d *Debugger) State() (imxp.DebugState, error) {
	return own(d, func() (imxp.DebugState, error) { return d.state(), nil })
}

func (d *Debugger) state() imxp.DebugState {
	m := d.m
	s := imxp.DebugState{
		Machine: d.id, Serial: d.serial, Running: d.run != nil, Cycles: m.Bus.Cycles, Registers: map[string]uint16{},
		Interrupts: append([]uint16{}, m.Bus.Interrupts()...), Stack: []imxp.Location{}, Devices: deviceStates(m.Bus), Breakpoints: []imxp.Breakpoint{},
	}
	for _, b := range d.breakpoints.all {
		s.Breakpoints = append(s.Breakpoints, b.Breakpoint)
	}
	switch {
	case m.Status == machine.Stopped:
		s.Reason = imxp.StopStopped
	case m.Status == machine.Faulted:
		s.Reason, s.Fault = imxp.StopFault, m.CPU.Fault().Error()
	case !s.Running:
		s.Reason, s.Hit, s.Access = d.stop.reason, d.stop.hit, d.describeAccess(d.stop.access)
	}
	if d.unhook == nil {
		return s
	}
	s.Earliest, s.Present, s.Ahead = d.history.frames[0].cycle, d.history.present(m), d.history.ahead(s.Cycles)
	s.Halted, s.Queueing = m.CPU.Halted(), m.CPU.Queueing()
	for i, name := range bus.RegisterNames {
		s.Registers[name] = m.CPU.Reg[i]
	}
	s.Stack = append(s.Stack, d.describe(m.CPU.Reg[bus.PC]))
	for _, frame := range slices.Backward(d.stack()) {
		if len(s.Stack) < limits.StackFrames {
			s.Stack = append(s.Stack, d.describe(frame.site))
		}
	}
	return s
}

func deviceStates(b *bus.Bus) []imxp.DeviceState {
	states := []imxp.DeviceState{}
	for index := range b.Count() {
		if device := b.Device(index); device != nil {
			saved := bus.Save(nil, b, device)
			s := imxp.DeviceState{Index: index, State: make([]uint16, len(saved)/2)}
			copy(bus.Bytes(s.State), saved)
			if timed, is := device.(bus.Timed); is && timed.Due(b) != bus.Never {
				s.Due = timed.Due(b)
			}
			states = append(states, s)
		}
	}
	return states
}

func (d *Debugger) describeAccess(a *access) *imxp.Access {
	if a == nil {
		return nil
	}
	described := &imxp.Access{Address: a.Start, Write: a.write, Value: d.m.Bus.Memory[a.Start], By: a.by}
	if a.by == byCPU {
		described.From = new(d.describe(a.pc))
	}
	return described
}

const longestInstruction = 3

func (d *Debugger) describe(address uint16) imxp.Location {
	words := make([]uint16, longestInstruction)
	d.m.Bus.Memory.Read(address, words)
	return d.symbols.describe(address, words)
}
