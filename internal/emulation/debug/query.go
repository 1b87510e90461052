package debug

import (
	"maps"
	"regexp"
	"strconv"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

// Query answers a question, or stores a value.
func (d *Debugger) Query(q imxp.Query) (imxp.Answer, error) {
	var answer imxp.Answer
	var profileCopy *profile // encoded after the machine is let go
	err := d.own(func() error {
		var err error
		switch {
		case q.Disassemble != "":
			answer.Code, err = d.disassemble(q)
		case q.Trace > 0:
			answer.Trace, err = d.trace(q.Trace)
		case q.Map:
			answer.Map = d.symbols.encoded
		case q.Profile != "":
			profileCopy, err = d.controlProfile(q.Profile)
		default:
			answer.Value, err = d.evaluate(q.Evaluate)
			if err == nil && q.Assign != "" {
				err = d.assign(strings.TrimSpace(q.Assign), answer.Value)
			}
		}
		return err
	})
	if profileCopy != nil {
		answer.Profile, err = profileCopy.encode(d.symbols)
	}
	return answer, err
}

// controlProfile returns a copy of the profile for "read", and otherwise nil.
func (d *Debugger) controlProfile(command string) (*profile, error) {
	switch {
	case command == "start":
		d.profile = &profile{cycles: map[string]int64{}}
		return nil, nil
	case command == "stop":
		d.profile = nil
		return nil, nil
	case command == "read" && d.profile != nil:
		return &profile{cycles: maps.Clone(d.profile.cycles)}, nil
	}
	return nil, imxp.Errorf(imxp.ErrPrerequisite, "no profile has been started")
}

var fileAndLine = regexp.MustCompile(`^(.*):(\d+)$`)

// locate takes an expression or FILE:LINE. With no FILE, that is the one that PC is in.
func (d *Debugger) locate(at string) (uint16, error) {
	match := fileAndLine.FindStringSubmatch(at)
	if match == nil || len(at) > limits.ExpressionBytes {
		return d.evaluate(at)
	}
	line, _ := strconv.Atoi(match[2]) // one that is too large is past the end
	return d.symbols.addressOf(match[1], line, d.m.CPU.Reg[bus.PC])
}

func (d *Debugger) evaluate(text string) (uint16, error) {
	e, err := compile(text, d.symbols)
	if err != nil {
		return 0, err
	}
	return e(&d.m.CPU.Reg, d.m.Bus.Memory), nil
}

// assign forgets the future, if the machine is in its past and nothing would be lost.
func (d *Debugger) assign(target string, value uint16) error {
	in, err := d.assignmentInput(target, value)
	if err != nil {
		return err
	}
	if err := d.forget(false); err != nil {
		return err
	}
	if d.symbols.register(target) == bus.SP {
		d.calls.valid = false
	}
	return d.applyInput(in)
}

// assignmentInput is the input that stores a value in a register or an [address].
func (d *Debugger) assignmentInput(target string, value uint16) (machine.Input, error) {
	in := machine.Input{Index: machine.TheCPU, Data: bus.Bytes([]uint16{value})}
	if strings.HasPrefix(target, "[") && strings.HasSuffix(target, "]") {
		address, err := d.evaluate(target[1 : len(target)-1])
		if err != nil {
			return machine.Input{}, err
		}
		in.Kind = machine.WriteMemory
		in.Offset = 2 * int(address)
		return in, nil
	}
	register := d.symbols.register(target)
	if register < 0 {
		return machine.Input{}, imxp.Errorf(imxp.ErrInvalid, "only a register or an [address] can be set, not %q", truncateText(target))
	}
	in.Kind = machine.WriteState
	in.Offset = 2 * register
	return in, nil
}
