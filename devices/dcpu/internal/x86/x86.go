// Package x86 encodes the few amd64 instructions that the native engine uses.
// Operands are in Intel order, and 32 bits wide unless a name says otherwise.
package x86

import "encoding/binary"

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
)

// A Place is a register or a memory operand.
type Place struct {
	base, index Reg
	scale       uint8 // log2
	offset      int8
	memory      bool
}

// Place is the register as an operand.
func (r Reg) Place() Place { return Place{base: r} }

// Element is base[index], for elements of 1<<scale bytes.
func Element(base, index Reg, scale uint8) Place {
	return Place{base: base, index: index, scale: scale, memory: true}
}

// Field is the memory at an offset from base.
func Field(base Reg, offset int8) Place {
	return Place{base: base, index: SP, offset: offset, memory: true} // SP as an index means none
}

// OnStack is the memory at an offset from the stack pointer.
func OnStack(offset int8) Place { return Field(SP, offset) }

// Reg returns the register that p is, if it is one.
func (p Place) Reg() (Reg, bool) { return p.base, !p.memory }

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

// An Assembler appends instructions to Code. Jump targets are offsets in Code.
type Assembler struct {
	Code []byte
}

// Here is the offset of the next instruction.
func (a *Assembler) Here() int { return len(a.Code) }

func (a *Assembler) emit(code ...byte) { a.Code = append(a.Code, code...) }

func (a *Assembler) emit32(n int32) { a.Code = binary.LittleEndian.AppendUint32(a.Code, uint32(n)) }

// relative ends an instruction with the distance from its end to target.
func (a *Assembler) relative(target int) { a.emit32(int32(target - a.Here() - 4)) }

// encode emits prefixes, a one- or two-byte opcode, and its two operands.
func (a *Assembler) encode(w Width, opcode uint16, reg Reg, p Place) {
	code := a.Code
	if w == W16 {
		code = append(code, 0x66)
	}
	rex := byte(reg>>3<<2 | p.index>>3<<1 | p.base>>3)
	if w == W64 {
		rex |= 8
	}
	if rex != 0 {
		code = append(code, 0x40|rex)
	}
	if opcode > 0xff {
		code = append(code, byte(opcode>>8))
	}
	field, base := byte(reg&7<<3), byte(p.base&7)
	sib := p.scale<<6 | byte(p.index&7<<3) | base
	switch {
	case !p.memory:
		code = append(code, byte(opcode), 0xc0|field|base)
	case p.offset == 0 && base != byte(BP):
		code = append(code, byte(opcode), 0x04|field, sib)
	default:
		code = append(code, byte(opcode), 0x44|field, sib, byte(p.offset))
	}
	a.Code = code
}

// Load is MOV dst, src.
func (a *Assembler) Load(w Width, dst Reg, src Place) { a.encode(w, 0x8b, dst, src) }

// Store is MOV dst, src.
func (a *Assembler) Store(w Width, dst Place, src Reg) { a.encode(w, 0x89, src, dst) }

// StoreByte is MOV of n to a byte of memory.
func (a *Assembler) StoreByte(dst Place, n byte) {
	a.encode(W32, 0xc6, 0, dst)
	a.emit(n)
}

// LoadWord is MOVZX from 16 bits.
func (a *Assembler) LoadWord(dst Reg, src Place) { a.encode(W32, 0x0fb7, dst, src) }

// SignExtend is MOVSX from the register's own low 16 bits to all 64.
func (a *Assembler) SignExtend(r Reg) { a.encode(W64, 0x0fbf, r, r.Place()) }

// LoadConstant is MOV dst, n. It leaves the flags alone.
func (a *Assembler) LoadConstant(dst Reg, n int32) {
	a.encode(W32, 0xc7, 0, dst.Place())
	a.emit32(n)
}

// LoadAddress is LEA of an offset in Code, into one of the low eight registers.
func (a *Assembler) LoadAddress(dst Reg, target int) {
	a.emit(0x48, 0x8d, byte(dst<<3)|5)
	a.relative(target)
}

// Op is op dst, src.
func (a *Assembler) Op(w Width, op ALU, dst, src Reg) { a.encode(w, uint16(op)<<3|3, dst, src.Place()) }

// OpSmall is op dst, n.
func (a *Assembler) OpSmall(w Width, op ALU, dst Reg, n int8) {
	a.encode(w, 0x83, Reg(op), dst.Place())
	a.emit(byte(n))
}

// Compare is CMP r, n.
func (a *Assembler) Compare(r Reg, n int32) {
	a.encode(W32, 0x81, Reg(Cmp), r.Place())
	a.emit32(n)
}

// CompareByte is CMP of a byte of memory with n.
func (a *Assembler) CompareByte(p Place, n byte) {
	a.encode(W32, 0x80, Reg(Cmp), p)
	a.emit(n)
}

// Test is TEST x, y.
func (a *Assembler) Test(x, y Reg) { a.encode(W32, 0x85, x, y.Place()) }

// Set is SETcc on a byte of memory, or the low byte of AX, CX, DX or BX.
func (a *Assembler) Set(c Cond, p Place) { a.encode(W32, 0x0f90|uint16(c), 0, p) }

// MoveIf is the 64-bit CMOVcc dst, src.
func (a *Assembler) MoveIf(c Cond, dst, src Reg) { a.encode(W64, 0x0f40|uint16(c), dst, src.Place()) }

// Shift shifts r by count.
func (a *Assembler) Shift(w Width, s Shift, r Reg, count byte) {
	a.encode(w, 0xc1, Reg(s), r.Place())
	a.emit(count)
}

// ShiftByCX shifts r by CX modulo 32.
func (a *Assembler) ShiftByCX(s Shift, r Reg) { a.encode(W32, 0xd3, Reg(s), r.Place()) }

// Multiply is IMUL dst, src.
func (a *Assembler) Multiply(dst, src Reg) { a.encode(W32, 0x0faf, dst, src.Place()) }

// SpreadSign is CQO: it fills DX with the sign of the 64 bits of AX.
func (a *Assembler) SpreadSign() { a.emit(0x48, 0x99) }

// Divide is the 64-bit IDIV: the quotient of DX:AX goes to AX, the rest to DX.
func (a *Assembler) Divide(by Reg) { a.encode(W64, 0xf7, 7, by.Place()) }

// JumpThrough jumps to the address stored at p.
func (a *Assembler) JumpThrough(p Place) { a.encode(W32, 0xff, 4, p) }

// JumpIf jumps to target on a condition.
func (a *Assembler) JumpIf(c Cond, target int) {
	a.emit(0x0f, 0x80|byte(c))
	a.relative(target)
}

// Unless emits body, of at most 127 bytes, and a jump over it on a condition.
func (a *Assembler) Unless(c Cond, body func()) {
	a.emit(0x70|byte(c), 0)
	start := a.Here()
	body()
	a.Code[start-1] = byte(a.Here() - start)
}

// Return is RET.
func (a *Assembler) Return() { a.emit(0xc3) }

// Align pads with traps to a multiple of n bytes.
func (a *Assembler) Align(n int) {
	for a.Here()%n != 0 {
		a.emit(0xcc)
	}
}
