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
