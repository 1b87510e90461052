package debug

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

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
