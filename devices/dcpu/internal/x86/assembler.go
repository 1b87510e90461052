package x86

import "encoding/binary"

// An Assembler appends instructions to Code.
type Assembler struct {
	Code []byte
}

// Here is the offset of the next instruction.
func (a *Assembler) Here() int { return len(a.Code) }

func (a *Assembler) emit(code ...byte) { a.Code = append(a.Code, code...) }

func (a *Assembler) emit32(n int32) { a.Code = binary.LittleEndian.AppendUint32(a.Code, uint32(n)) }

// immediate ends an instruction with n, which is as wide as its operands, up to 32 bits.
func (a *Assembler) immediate(w Width, n int32) {
	if w == W16 {
		a.emit(byte(n), byte(n>>8))
	} else {
		a.emit32(n)
	}
}

func fitsByte(n int32) bool { return n == int32(int8(n)) }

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
	code = append(code, byte(opcode))
	field := byte(reg & 7 << 3)
	if p.memory {
		code = p.appendAddress(code, field)
	} else {
		code = append(code, 0xc0|field|byte(p.base&7))
	}
	a.Code = code
}

// appendAddress appends the ModRM byte, which has field, and whatever else a memory operand needs.
func (p Place) appendAddress(code []byte, field byte) []byte {
	const byteOffset, longOffset = 0x40, 0x80
	base := byte(p.base & 7)
	var mode byte
	switch {
	case p.long || !fitsByte(p.offset):
		mode = longOffset
	case p.offset != 0 || base == byte(BP):
		mode = byteOffset
	}
	if p.index == noIndex && base != byte(SP) {
		code = append(code, mode|field|base)
	} else {
		code = append(code, mode|field|byte(SP), p.scale<<6|byte(p.index&7<<3)|base)
	}
	switch mode {
	case byteOffset:
		return append(code, byte(p.offset))
	case longOffset:
		return binary.LittleEndian.AppendUint32(code, uint32(p.offset))
	}
	return code
}

// Load is MOV dst, src.
func (a *Assembler) Load(w Width, dst Reg, src Place) { a.encode(w, 0x8b, dst, src) }

// Store is MOV dst, src.
func (a *Assembler) Store(w Width, dst Place, src Reg) { a.encode(w, 0x89, src, dst) }

// StoreConstant is MOV dst, n.
func (a *Assembler) StoreConstant(w Width, dst Place, n int32) {
	a.encode(w, 0xc7, 0, dst)
	a.immediate(w, n)
}

// StoreByte is MOV of n to a byte of memory.
func (a *Assembler) StoreByte(dst Place, n byte) {
	a.encode(W32, 0xc6, 0, dst)
	a.emit(n)
}

// LoadWord is MOVZX from 16 bits.
func (a *Assembler) LoadWord(dst Reg, src Place) { a.encode(W32, 0x0fb7, dst, src) }

// LoadSigned is MOVSX from 16 bits.
func (a *Assembler) LoadSigned(w Width, dst Reg, src Place) { a.encode(w, 0x0fbf, dst, src) }

// LoadConstant is MOV dst, n. It leaves the flags alone.
func (a *Assembler) LoadConstant(dst Reg, n int32) {
	if dst >= R8 {
		a.emit(0x41)
	}
	a.emit(0xb8 | byte(dst&7))
	a.emit32(n)
}

// LoadPointer is MOV of 64 bits, into one of the low eight registers.
func (a *Assembler) LoadPointer(dst Reg, pointer uintptr) {
	a.emit(0x48, 0xb8|byte(dst))
	a.Code = binary.LittleEndian.AppendUint64(a.Code, uint64(pointer))
}

// LoadAddress is LEA of an offset in Code, into one of the low eight registers.
func (a *Assembler) LoadAddress(dst Reg, target int) {
	a.emit(0x48, 0x8d, byte(dst<<3)|5)
	a.relative(target)
}

// Sum is LEA: dst is the address of src. It leaves the flags alone.
func (a *Assembler) Sum(w Width, dst Reg, src Place) { a.encode(w, 0x8d, dst, src) }

// Op is op dst, src.
func (a *Assembler) Op(w Width, op ALU, dst Place, src Reg) { a.encode(w, uint16(op)<<3|1, src, dst) }

// OpFrom is op dst, src, for a source that may be memory.
func (a *Assembler) OpFrom(w Width, op ALU, dst Reg, src Place) {
	a.encode(w, uint16(op)<<3|3, dst, src)
}

// OpConstant is op dst, n.
func (a *Assembler) OpConstant(w Width, op ALU, dst Place, n int32) {
	if w == W16 {
		n = int32(int16(n))
	}
	if fitsByte(n) {
		a.encode(w, 0x83, Reg(op), dst)
		a.emit(byte(n))
		return
	}
	a.encode(w, 0x81, Reg(op), dst)
	a.immediate(w, n)
}

// CompareByte is CMP of a byte of memory with n.
func (a *Assembler) CompareByte(p Place, n byte) {
	a.encode(W32, 0x80, Reg(Cmp), p)
	a.emit(n)
}

// Test is TEST x, y.
func (a *Assembler) Test(x, y Reg) { a.encode(W32, 0x85, x, y.Place()) }

// TestConstant is TEST x, n.
func (a *Assembler) TestConstant(x Reg, n int32) {
	a.encode(W32, 0xf7, 0, x.Place())
	a.emit32(n)
}

// Set is SETcc on a byte of memory.
func (a *Assembler) Set(c Cond, p Place) { a.encode(W32, 0x0f90|uint16(c), 0, p) }

// MoveIf is CMOVcc dst, src.
func (a *Assembler) MoveIf(w Width, c Cond, dst, src Reg) {
	a.encode(w, 0x0f40|uint16(c), dst, src.Place())
}

// Shift shifts r by count.
func (a *Assembler) Shift(w Width, s Shift, r Reg, count byte) {
	a.encode(w, 0xc1, Reg(s), r.Place())
	a.emit(count)
}

// ShiftByCX shifts r by CX modulo 32.
func (a *Assembler) ShiftByCX(s Shift, r Reg) { a.encode(W32, 0xd3, Reg(s), r.Place()) }

// Multiply is IMUL dst, src.
func (a *Assembler) Multiply(dst, src Reg) { a.encode(W32, 0x0faf, dst, src.Place()) }

// MultiplyConstant is IMUL dst, src, n.
func (a *Assembler) MultiplyConstant(dst, src Reg, n int32) {
	a.encode(W32, 0x69, dst, src.Place())
	a.emit32(n)
}

// SpreadSign is CDQ or CQO: it fills DX with the sign of AX.
func (a *Assembler) SpreadSign(w Width) {
	if w == W64 {
		a.emit(0x48)
	}
	a.emit(0x99)
}

// Divide is DIV: the quotient of DX:AX goes to AX, and the rest to DX.
func (a *Assembler) Divide(by Reg) { a.encode(W32, 0xf7, 6, by.Place()) }

// DivideSigned is IDIV.
func (a *Assembler) DivideSigned(w Width, by Reg) { a.encode(w, 0xf7, 7, by.Place()) }
