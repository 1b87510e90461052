package program

import (
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

// DetectEndian returns the byte order in which an image reads more like code for version 1.7, or
// "" if there is little to choose between them.
func DetectEndian(data []byte) string { return detectEndian(isa.V17, data) }

func detectEndian(version isa.Version, data []byte) string {
	const margin = 2
	big := Assess(version, Words(data, Big))
	little := Assess(version, Words(data, Little))
	switch lead := big.Score - little.Score; {
	case lead >= margin:
		return Big
	case lead <= -margin:
		return Little
	}
	return ""
}

// A Fit says how well some words read as code.
type Fit struct {
	Score int

	faults  bool // the code can come to an undefined opcode
	runsOff bool // or to the end of the words
	stops   bool // it has a BRK or a HLT
	jumps   bool // it has a jump, a call or a return, as nearly every program does
	aims    bool // one of those goes to a known address among the words
}

// clearLead is more than one stray word of data can add to a score.
const clearLead = 6

// broken reports whether the code seems to have no proper end.
func (f Fit) broken() bool { return !f.stops && (f.faults || f.runsOff || !f.jumps) }

func (f Fit) lead(other Fit) int { return min(f.Score, f.Score-other.Score) }

// hasFlowUnlike reports whether only this reading is a whole program with a flow of control.
func (f Fit) hasFlowUnlike(other Fit) bool { return f.jumps && !f.broken() && !other.jumps }

// Beats reports whether a reading fits and another does not. Most words are some instruction, so
// that takes more than a higher score.
func (f Fit) Beats(other Fit) bool {
	ahead := f.lead(other) >= clearLead
	switch {
	case other.stops: // it may well end there, before the data that follows
		return ahead && other.faults && f.hasFlowUnlike(other)
	case !other.broken():
		return false
	case other.faults && f.aims && !f.broken() && f.lead(other) >= 0:
		return true
	case f.hasFlowUnlike(other):
		return ahead || f.Score > 0 && (other.faults || other.runsOff)
	}
	return ahead && (f.jumps || other.faults && !f.faults)
}

// Rivals reports whether a reading is worth a try, once another has failed.
func (f Fit) Rivals(other Fit) bool {
	ahead := f.lead(other) >= clearLead
	whole := f.jumps && !f.broken()
	return f.Beats(other) || ahead && (other.faults || whole) || f.hasFlowUnlike(other) && f.aims && f.Score > 0
}

// Assess follows the flow of control from address 0, so that data does not count, and scores
// each instruction that it reaches.
func Assess(version isa.Version, words []uint16) Fit {
	const enough = 256
	var fit Fit
	count := 0
	for in := range flow.Reach(version, words, 0) {
		fit.Score += likelihood(in)
		last := int(in.Address)+in.Words >= len(words)
		fit.runsOff = fit.runsOff || last && in.FallsThrough()
		fit.stops = fit.stops || in.Op == isa.BRK || in.Op == isa.HLT
		fit.faults = fit.faults || !in.Op.Defined()
		fit.jumps = fit.jumps || in.Op == isa.JSR || in.Writes(isa.PC)
		target, known := in.Target()
		fit.aims = fit.aims || known && int(target) < len(words)
		count++
		if count == enough {
			break
		}
	}
	return fit
}

// likelihood is above 0 for what programs are full of, and below for what they
// seldom hold.
func likelihood(in flow.Instruction) int {
	switch op := in.Op; {
	case in.First == 0:
		return 0
	case !op.Defined():
		return -4
	case in.Writes(isa.Literal), in.Writes(isa.ShortFirst), in.Source.Push:
		return -4
	case op == isa.SET, op == isa.ADD, op == isa.SUB, op == isa.IFE, op == isa.IFN, op.Special():
		return 2
	case op == isa.IFB: // its word can be a JSR in 1.1, so a low score would make 1.7 code look like 1.1
		return 1
	}
	return -1
}
