//go:build unix || windows

#include "go_asm.h"
#include "textflag.h"

// GUEST is an element of the CPU's bus.Registers, while CX points to the CPU.
#define GUEST(index) (CPU_core+core_Reg+2*index)(CX)

// The registers and the frame are described in frame_amd64.go. Having a frame also makes the
// assembler preserve BP.
//
// func enter(h *handlers, c *CPU, mem *bus.Memory, budget int, tables *codecache.Tables) (unspent int)
TEXT ·enter(SB), NOSPLIT, $80-48
	MOVQ   tables+32(FP), AX
	MOVUPS 0(AX), X0
	MOVUPS 16(AX), X1
	MOVUPS X0, (frame_tables+0)(SP)
	MOVUPS X1, (frame_tables+16)(SP)
	MOVL   const_extentOffset(AX), AX
	MOVL   AX, frame_reentry(SP)
	MOVQ   c+8(FP), CX
	MOVQ   CX, frame_cpu(SP)
	MOVQ   $0, frame_translated(SP)
	MOVQ   $0, frame_withheld(SP)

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

	MOVQ    h+0(FP), AX
	CMPB    (CPU_core+core_skipping)(CX), $0
	MOVQ    handlers_execute(AX), CX
	CMOVQNE handlers_skip(AX), CX
	CALL    CX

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

	CMPL  AX, $const_stoppedSkipping
	SETEQ (CPU_core+core_skipping)(CX)

	// The budget is positive at any store, so some is withheld if and only if there was a hit.
	MOVQ    frame_withheld(SP), DX
	ADDQ    DX, BP
	MOVQ    BP, unspent+40(FP)
	MOVL    $const_hitFixedWord, BX
	TESTQ   DX, DX
	CMOVLNE BX, AX
	MOVB    AX, (CPU_exit+exit_why)(CX)
	MOVQ    frame_translated(SP), AX
	MOVQ    AX, (CPU_exit+exit_translated)(CX)
	RET
