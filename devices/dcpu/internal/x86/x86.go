// Package x86 encodes the few amd64 instructions that the native engine uses.
// Operands are in Intel order, and 32 bits wide unless a name says otherwise.
package x86

// A Reg is a general register.
type Reg uint8

// Registers, by their encodings.
const (
	AX Reg = iota
	CX
	DX
	BX
	SP
	BP
	SI
	DI
	R8

	// NumRegs bounds the values of Reg.
	NumRegs = 16
)

// noIndex is how the encoding says that an address has no index.
const noIndex = SP

// A Place is a register or a memory operand.
type Place struct {
	base, index Reg
	scale       uint8 // log2
	memory      bool
	long        bool // the offset takes four bytes, however small it is
	offset      int32
}

// Place is the register as an operand.
func (r Reg) Place() Place { return Place{base: r} }

// Element is base[index], for elements of 1<<scale bytes.
func Element(base, index Reg, scale uint8) Place {
	return Place{base: base, index: index, scale: scale, memory: true}
}

// Field is the memory at an offset from base.
func Field(base Reg, offset int32) Place {
	return Place{base: base, index: noIndex, offset: offset, memory: true}
}

// LongField is Field with an offset that always takes four bytes.
func LongField(base Reg, offset int32) Place {
	p := Field(base, offset)
	p.long = true
	return p
}

// Plus is the memory some bytes further on.
func (p Place) Plus(bytes int32) Place {
	p.offset += bytes
	return p
}

// Reg returns the register that p is, if it is one.
func (p Place) Reg() (Reg, bool) { return p.base, !p.memory }

// Uses reports whether r is p, or part of its address.
func (p Place) Uses(r Reg) bool { return p.base == r || p.memory && p.index == r }

// An ALU operation is one of the eight that share an encoding.
type ALU byte

// ALU operations.
const (
	Add ALU = 0
	Or  ALU = 1
	And ALU = 4
	Sub ALU = 5
	Xor ALU = 6
	Cmp ALU = 7
)

// A Shift is a direction and a fill.
type Shift byte

// Shifts.
const (
	Ror Shift = 1
	Shl Shift = 4
	Shr Shift = 5
	Sar Shift = 7
)

// A Cond is a condition on the flags.
type Cond byte

// Conditions. Above and Below are unsigned.
const (
	Below       Cond = 0x2
	Equal       Cond = 0x4
	NotEqual    Cond = 0x5
	Above       Cond = 0x7
	Less        Cond = 0xc
	LessOrEqual Cond = 0xe
	Greater     Cond = 0xf
)

// Not is the opposite condition.
func (c Cond) Not() Cond { return c ^ 1 }

// A Width is an operand size.
type Width uint8

// Widths.
const (
	W16 Width = 16
	W32 Width = 32
	W64 Width = 64
)
