package advice

import (
	"fmt"
	"math/bits"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

// misread is for a program that reads better as the other version, or in the other byte order.
func (e *examination) misread() string {
	version := e.m.CPU.Version
	other := isa.V11
	if version == isa.V11 {
		other = isa.V17
	}
	const enough = 4096 // words, which is more than an assessment reaches in most programs
	words := e.code.image[:min(len(e.code.image), enough)]
	swapped := make([]uint16, len(words))
	for i, word := range words {
		swapped[i] = bits.ReverseBytes16(word)
	}

	present := program.Assess(version, words)
	var best program.Fit
	var note string
	consider := func(version isa.Version, words []uint16, advice string) {
		if fit := program.Assess(version, words); fit.Rivals(present) && fit.Score > best.Score {
			best = fit
			note = advice
		}
	}
	consider(other, words, fmt.Sprintf("the program reads better as code for DCPU-16 version %s: try --cpu %s", other, other))
	consider(version, swapped, "the program reads better in the other byte order: give --endian the other one or, if the file is hex words, swap the bytes of each")
	consider(other, swapped, fmt.Sprintf("the program reads better as code for DCPU-16 version %s in the other byte order: try --cpu %s, with --endian", other, other))
	return note
}

func (e *examination) explainFault() []string {
	in := e.current()
	end := len(e.code.image)
	switch {
	case e.m.Bus.Overflowed():
		return []string{"interrupts came faster than the program took them: its handler may not reach RFI, or it may have left IAQ on"}
	case in.Op.Defined():
		return nil // a device has failed, and the fault says how
	case in.Op == asm.HCF:
		return []string{"that is HCF, with which the program stops the machine on purpose"}
	case in.First == 0 && in.Address == 0 && end > 0 && e.code.image[0] == 0:
		return []string{"the program has no code at address 0, so it seems to need a boot loader: run that, with this program on its --disk"}
	case in.First == 0 && end > 0 && int(in.Address) >= end && int(in.Address) < end+flow.LongestInstruction:
		return []string{"the program ran off the end of its code: end it with SUB PC, 1, or give --lenient to run on"}
	case in.First == 0 && int(in.Address) >= end:
		return []string{"the program jumped to memory that holds no code: it may expect to be loaded by another, or have lost its return address"}
	}
	return []string{"the program ran off the end of its code into data, or stops itself that way: --lenient passes over such words"}
}
