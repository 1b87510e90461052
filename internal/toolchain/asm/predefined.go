package asm

import "github.com/isicpud/isicpud/internal/toolchain/flow"

// One toolkit for the machine of April 2012, whose devices are at fixed addresses, has these
// names built in. HEAP is the end of the program.
var earlyAddresses = map[string]constant{"VIDEO": flow.EarlyScreen, "KEYBOARD": flow.EarlyRing}

const endOfProgram = "HEAP"

// predefine supplies those names where nothing defines them, unless the program is for a later machine.
func (p *parser) predefine() {
	if p.clues.only17 != nil {
		return
	}
	for _, r := range p.references {
		address, isDevice := earlyAddresses[r.text]
		if !isDevice && r.text != endOfProgram {
			continue
		}
		if r.target != nil || p.symbols.find(r) != nil || len(p.symbols.spellings(r.text)) > 0 {
			continue
		}
		if isDevice {
			p.symbols.set(r.text, &definition{at: r.position, value: address})
			p.noteOnce(r.text, r.position, "warning: %s is not defined, so it is taken as %#x", r.text, int(address))
		} else {
			p.symbols.set(r.text, p.addLabel(r.position, "", nil))
			p.noteOnce(r.text, r.position, "warning: %s is not defined, so it is taken as the end of the program", r.text)
		}
	}
}
