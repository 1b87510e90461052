package x86

import (
	"bytes"
	"encoding/binary"
)

// Targets are offsets in Code.

// A Forward is a jump whose target is yet to be given.
type Forward struct {
	end   int32 // of the instruction
	short bool
}

// relative ends an instruction with the distance from its end to target.
func (a *Assembler) relative(target int) { a.emit32(int32(target - a.Here() - 4)) }

// near emits a two-byte jump, if that can reach target.
func (a *Assembler) near(opcode byte, target int) bool {
	distance := int32(target - a.Here() - 2)
	if !fitsByte(distance) {
		return false
	}
	a.emit(opcode, byte(distance))
	return true
}

// Jump jumps to target.
func (a *Assembler) Jump(target int) {
	if !a.near(0xeb, target) {
		a.emit(0xe9)
		a.relative(target)
	}
}

// JumpIf jumps to target on a condition.
func (a *Assembler) JumpIf(c Cond, target int) {
	if !a.near(0x70|byte(c), target) {
		a.emit(0x0f, 0x80|byte(c))
		a.relative(target)
	}
}

// JumpThrough jumps to the address in p.
func (a *Assembler) JumpThrough(p Place) { a.encode(W32, 0xff, 4, p) }

// JumpAhead is Jump to a target that Aim will give.
func (a *Assembler) JumpAhead() Forward {
	a.emit(0xe9, 0, 0, 0, 0)
	return Forward{end: int32(a.Here())}
}

// JumpAheadIf is JumpIf to a target that Aim will give.
func (a *Assembler) JumpAheadIf(c Cond) Forward {
	a.emit(0x0f, 0x80|byte(c), 0, 0, 0, 0)
	return Forward{end: int32(a.Here())}
}

// SkipIf is JumpAheadIf for a target at most 127 bytes on.
func (a *Assembler) SkipIf(c Cond) Forward {
	a.emit(0x70|byte(c), 0)
	return Forward{end: int32(a.Here()), short: true}
}

// Aim gives a jump its target.
func (a *Assembler) Aim(jump Forward, target int) {
	distance := int32(target) - jump.end
	switch {
	case !jump.short:
		binary.LittleEndian.PutUint32(a.Code[jump.end-4:], uint32(distance))
	case fitsByte(distance):
		a.Code[jump.end-1] = byte(distance)
	default:
		panic("x86: a skip is too long")
	}
}

// Land aims a jump at the next instruction.
func (a *Assembler) Land(jump Forward) { a.Aim(jump, a.Here()) }

// After is where the code goes on if the jump is not taken.
func (f Forward) After() int { return int(f.end) }

// Return is RET.
func (a *Assembler) Return() { a.emit(0xc3) }

// CacheLine is in bytes.
const CacheLine = 64

var traps = bytes.Repeat([]byte{0xcc}, CacheLine)

// Align pads with traps to a multiple of n bytes, which is a power of two up to a CacheLine.
func (a *Assembler) Align(n int) { a.emit(traps[:-a.Here()&(n-1)]...) }
