package debug

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

func (d *Debugger) disassemble(q imxp.Query) ([]imxp.Location, error) {
	address, err := d.locate(q.Disassemble)
	if err != nil {
		return nil, err
	}
	count := min(max(q.Count, 1), limits.DebugLines)
	before := min(max(q.Before, 0), limits.DebugLines)
	code := d.disassembleBefore(address, before)
	for len(code) < count {
		location := d.describe(address)
		code = append(code, location)
		address += uint16(len(location.Words))
	}
	return code[:count], nil
}

// disassembleBefore gives the instructions that lead up to an address. Decoding from far
// enough back falls into step; what would run over the address, or into an instruction that
// the map knows of, is shown as data.
func (d *Debugger) disassembleBefore(end uint16, count int) []imxp.Location {
	var code []imxp.Location
	wordsLeft := flow.LongestInstruction * count
	for wordsLeft > 0 {
		location := d.describe(end - uint16(wordsLeft))
		length := len(location.Words)
		if length > wordsLeft || d.symbols.overlapsInstruction(location.Address, length) {
			location.Code = asm.Data(location.Words[0])
			location.Words = location.Words[:1]
		}
		code = append(code, location)
		wordsLeft -= len(location.Words)
	}
	return code[len(code)-count:]
}

// overlapsInstruction reports whether some words end in an instruction that starts elsewhere.
func (s *symbols) overlapsInstruction(address uint16, length int) bool {
	last := s.lineAt(address + uint16(length) - 1)
	if last.Words > flow.LongestInstruction { // it is several, and only the start of the first is known
		return last.Code && int(address-last.Address) >= last.Words
	}
	return last.Code && last.Address != address
}
