//go:build unix || windows

#include "go_asm.h"
#include "textflag.h"

// GUEST is an element of the CPU's bus.Registers, while CX points to the CPU.
#define GUEST(index) (CPU_core+core_Reg+2*index)(CX)

// The register assignment is in generate_amd64.go. The frame holds EX, a spill
// slot and c; having one also makes the assembler preserve BP.
//
// func enter(entry uintptr, c *CPU, mem *bus.Memory, budget int) (unspent int)
TEXT ·enter(SB), NOSPLIT, $24-40
	MOVQ    c+8(FP), CX
	MOVQ    CX, 16(SP)
	MOVWLZX GUEST(0), R8
	MOVWLZX GUEST(1), R9
	MOVWLZX GUEST(2), R10
	MOVWLZX GUEST(3), R11
	MOVWLZX GUEST(4), R12
	MOVWLZX GUEST(5), R13
	MOVWLZX GUEST(6), R14
	MOVWLZX GUEST(7), R15
	MOVWLZX GUEST(8), SI
	MOVWLZX GUEST(9), DI
	MOVWLZX GUEST(10), AX
	MOVL    AX, 0(SP)
	MOVQ    mem+16(FP), BX
	MOVQ    budget+24(FP), BP
	MOVQ    entry+0(FP), AX

	CALL AX

	MOVQ c+8(FP), CX
	MOVB AX, (CPU_core+core_skipping)(CX)
	MOVW R8, GUEST(0)
	MOVW R9, GUEST(1)
	MOVW R10, GUEST(2)
	MOVW R11, GUEST(3)
	MOVW R12, GUEST(4)
	MOVW R13, GUEST(5)
	MOVW R14, GUEST(6)
	MOVW R15, GUEST(7)
	MOVW SI, GUEST(8)
	MOVW DI, GUEST(9)
	MOVW 0(SP), AX
	MOVW AX, GUEST(10)
	MOVQ BP, unspent+32(FP)
	RET
