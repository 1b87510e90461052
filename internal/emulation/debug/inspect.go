package debug

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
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

var sourceLine = regexp.MustCompile(`^(.*):(\d+)$`)

// locate takes an expression or FILE:LINE. With no FILE, that is the one that PC is in.
func (d *Debugger) locate(at string) (uint16, error) {
	if match := sourceLine.FindStringSubmatch(at); match != nil && len(at) <= limits.ExpressionBytes {
		line, _ := strconv.Atoi(match[2]) // one that is too large is past the end
		return d.symbols.addressOf(match[1], line, d.m.CPU.Reg[bus.PC])
	}
	return d.evaluate(at)
}

func (d *Debugger) evaluate(text string) (uint16, error) {
	e, err := compile(text, d.symbols)
	if err != nil {
		return 0, err
	}
	return e(&d.m.CPU.Reg, d.m.Bus.Memory), nil
}

// Query answers a question, or stores a value.
func (d *Debugger) Query(q imxp.Query) (imxp.Answer, error) {
	var read *profile // encoded after the machine is let go
	answer, err := own(d, func() (a imxp.Answer, err error) {
		switch {
		case q.Disassemble != "":
			a.Code, err = d.disassemble(q)
		case q.Trace > 0:
			a.Trace, err = d.trace(q.Trace)
		case q.Map:
			a.Map = d.symbols.encoded
		case q.Profile == "start":
			d.profile = &profile{cycles: map[string]int64{}}
		case q.Profile == "stop":
			d.profile = nil
		case q.Profile == "read" && d.profile != nil:
			read = &profile{cycles: maps.Clone(d.profile.cycles)}
		case q.Profile != "":
			err = imxp.Errorf(imxp.ErrPrerequisite, "no profile has been started")
		default:
			if a.Value, err = d.evaluate(q.Evaluate); err == nil && q.Assign != "" {
				err = d.assign(strings.TrimSpace(q.Assign), a.Value)
			}
		}
		return a, err
	})
	if read != nil {
		answer.Profile, err = read.encode(d.symbols)
	}
	return answer, err
}

// assign forgets the future, if the machine is in its past and nothing would be lost.
func (d *Debugger) assign(target string, value uint16) error {
	in := machine.Input{Kind: machine.WriteState, Index: machine.TheCPU, Offset: 2 * registerIndex(target), Data: bus.Bytes([]uint16{value})}
	if strings.HasPrefix(target, "[") && strings.HasSuffix(target, "]") {
		address, err := d.evaluate(target[1 : len(target)-1])
		if err != nil {
			return err
		}
		in.Kind, in.Offset = machine.WriteMemory, 2*int(address)
	}
	if in.Offset < 0 {
		return imxp.Errorf(imxp.ErrInvalid, "only a register or an [address] can be set, not %q", clip(target))
	}
	if err := d.forget(false); err != nil {
		return err
	}
	d.calls.known = d.calls.known && registerIndex(target) != bus.SP
	return d.take(in)
}

func (d *Debugger) disassemble(q imxp.Query) ([]imxp.Location, error) {
	address, err := d.locate(q.Disassemble)
	if err != nil {
		return nil, err
	}
	count := min(max(q.Count, 1), limits.DebugLines)
	code := d.before(address, min(max(q.Before, 0), limits.DebugLines))
	for len(code) < count {
		code = append(code, d.describe(address))
		address += uint16(len(code[len(code)-1].Words))
	}
	return code[:count], nil
}

// before gives the instructions that lead up to an address. Decoding from far enough back
// falls into step; what would run over the address is shown as data.
func (d *Debugger) before(end uint16, count int) (code []imxp.Location) {
	for left := longestInstruction * count; left > 0; left -= len(code[len(code)-1].Words) {
		l := d.describe(end - uint16(left))
		line := d.symbols.lineAt(l.Address + uint16(len(l.Words)) - 1)
		if len(l.Words) > left || line.Code && line.Address != l.Address {
			l.Code, l.Words = asm.Data(l.Words[0]), l.Words[:1]
		}
		code = append(code, l)
	}
	return code[len(code)-count:]
}
