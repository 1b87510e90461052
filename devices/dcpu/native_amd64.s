//go:build unix || windows

#include "go_asm.h"
#include "textflag.h"

// GUEST is an element of the CPU's bus.Registers, while CX points to the CPU.
#define GUEST(index) (CPU_core+core_Reg+2*index)(CX)

// The registers and the frame are described in frame_amd64.go. Having a frame also makes the
// assembler preserve BP.
//
// func enter(entry uintptr, c *CPU, mem *bus.Memory, budget int, tables *codecache.Tables, watching bool) (
//	unspent, translated int, hit int32, why stopReason)
TEXT ·enter(SB), NOSPLIT, $80-69
	MOVQ   tables+32(FP), AX
	MOVUPS 0(AX), X0
	MOVUPS 16(AX), X1
	MOVUPS X0, (frame_tables+0)(SP)
	MOVUPS X1, (frame_tables+16)(SP)
	MOVQ   c+8(FP), CX
	MOVQ   CX, frame_cpu(SP)
	MOVQ   $0, frame_translated(SP)
	MOVQ   $0, frame_withheld(SP)
	MOVL   $const_noHit, frame_hit(SP)
	MOVB   watching+40(FP), AX
	MOVB   AX, frame_watching(SP)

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
	MOVWLZX GUEST(10), DX
	SHLL    $16, DX
	MOVQ    mem+16(FP), BX
	MOVQ    budget+24(FP), BP
	MOVQ    entry+0(FP), AX

	CALL AX

	MOVQ frame_cpu(SP), CX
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
	SHRL $16, DX
	MOVW DX, GUEST(10)

	MOVB AX, why+68(FP)
	ADDQ frame_withheld(SP), BP
	MOVQ BP, unspent+48(FP)
	MOVQ frame_translated(SP), AX
	MOVQ AX, translated+56(FP)
	MOVL frame_hit(SP), AX
	MOVL AX, hit+64(FP)
	RET
