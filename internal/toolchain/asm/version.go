package asm

import (
	"fmt"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// A clue is something in the source that belongs to one version of the CPU.
type clue struct {
	at   position
	what string
}

// versionClues has the first of each kind.
type versionClues struct {
	only11, only17 *clue
	// Either version takes either name for the overflow register.
	namesO, namesEX *clue
}

func keepFirst(first **clue, at position, what string) {
	if *first == nil {
		*first = &clue{at: at, what: what}
	}
}

func (p *parser) isGiven11() bool { return p.options.CPU != nil && *p.options.CPU == isa.V11 }

// declareVersion reads the operand of .cpu, which is as good as the option.
func (p *parser) declareVersion(c *cursor) {
	at := c.peek().position
	version, err := isa.ParseVersion(brief(c.restAsText()))
	switch {
	case err != nil:
		fail(at, "%v", err)
	case p.options.CPU != nil && *p.options.CPU != version:
		fail(at, "the version of the CPU has already been given as %s", *p.options.CPU)
	case p.options.CPU == nil && p.minWords > 0:
		fail(at, "the version of the CPU must come before any instruction or data")
	}
	p.options.CPU = &version
}

// needs17 records what version 1.1 lacks.
func (p *parser) needs17(at position, what string) {
	if p.isGiven11() {
		fail(at, "version 1.1 of the CPU has no %s: that needs --cpu 1.7", what)
	}
	keepFirst(&p.clues.only17, at, what)
}

// needs11 records an operand on the side where version 1.7 cannot have it.
func (p *parser) needs11(at position, operand, side string) {
	if p.options.CPU != nil && !p.isGiven11() {
		fail(at, "%s cannot be a %s, except in version 1.1 of the CPU: that needs --cpu 1.1", operand, side)
	}
	keepFirst(&p.clues.only11, at, operand+" as a "+side)
}

// settleVersion takes the version that was given, or else 1.7 unless the source points to 1.1.
func (p *parser) settleVersion() {
	clues := p.clues
	switch {
	case p.options.CPU != nil:
		p.version = *p.options.CPU
	case clues.only11 != nil && clues.only17 != nil:
		p.errors.add(clues.only11.at.errorf("only version 1.1 of the CPU has %s, but only 1.7 has the %s at %s",
			clues.only11.what, clues.only17.what, clues.only17.at))
	case clues.only11 != nil:
		p.infer11(clues.only11)
	case clues.namesO == nil:
	case clues.only17 != nil:
		p.noteOAsEX(clues.only17)
	case clues.namesEX != nil:
		p.noteOAsEX(clues.namesEX)
	default:
		p.infer11(clues.namesO)
	}
}

func (p *parser) infer11(from *clue) {
	p.version = isa.V11
	p.notes = append(p.notes, fmt.Sprintf("%s: inferred the CPU version 1.1", from.at))
}

func (p *parser) noteOAsEX(because *clue) {
	note := fmt.Sprintf("%s: read O as the EX of version 1.7, because of the %s at %s", p.clues.namesO.at, because.what, because.at)
	p.notes = append(p.notes, note)
}
