package dcpu_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

// The programs here are hard on a translator. The tests count what it does for them, and the
// benchmarks time that.

func newGuest(tb testing.TB, engine dcpu.Engine, source string, devices ...bus.Device) *guest.Guest {
	g := guest.New(tb, source, devices...)
	g.CPU.Engine = engine
	return g
}

// shareTranslated runs for some cycles, and gives the share of them that was in translated code.
func shareTranslated(g *guest.Guest, cycles uint64) float64 {
	before := g.CPU.Translated()
	g.For(cycles)
	return float64(g.CPU.Translated()-before) / float64(cycles)
}

// work is straight code that is different for each variant, and touches only A, B, C and [0x8000+B].
func work(variant, length int) string {
	var lines []string
	for i := range length {
		n := (variant*31 + i*7) % 1009
		lines = append(lines, []string{
			fmt.Sprintf("ADD A, %d", 100+variant),
			fmt.Sprintf("XOR C, %d", 100+n),
			"SET B, A \n AND B, 255",
			"ADD [0x8000+B], C",
			fmt.Sprintf("MUL C, %d", 3+n%27),
			fmt.Sprintf("IFL B, %d \n SUB A, C", 250+n%5),
		}[(i+n*variant)%6])
	}
	return strings.Join(lines, "\n")
}

// busy is a loop that never repeats a state.
func busy(variant, length int) string {
	return "again: ADD X, 1 \n ADX Y, 0 \n" + work(variant, length) + "\n SET PC, again"
}

// loader copies programs in turn to 0x4000, and has each loop for some rounds of about 100 cycles.
func loader(programs, rounds int) string {
	source := fmt.Sprintf(`
	next:	ADD Z, 1
		MOD Z, %d
		SET J, [table+Z]
		SET I, 0x4000
	copy:	STI [I], [J]
		IFL I, 0x4080
		  SET PC, copy
		SET Y, %d
		JSR 0x4000
		SET PC, next
	table:`, programs, rounds)
	for i := range programs {
		source += fmt.Sprintf("\n DAT program%d", i)
	}
	for i := range programs {
		source += fmt.Sprintf("\n program%d: %s \n SUB Y, 1 \n IFN Y, 0 \n SET PC, 0x4000 \n SET PC, POP", i, work(i+1, 40))
	}
	return source
}

// mixer has several places for programs, and calls them all in a loop. Every 1,000 rounds it copies one of
// 12 programs to the next place, so the same mixture seldom comes back.
func mixer(places int) string {
	const programs = 12
	source := fmt.Sprintf(`
	next:	MUL [seed], 25173
		ADD [seed], 13849
		SET J, [seed]
		SHR J, 5
		MOD J, %d
		SET J, [table+J]
		SET I, Z
		SHL I, 8
		ADD I, 0x4000
	copy:	STI [I], [J]
		IFB I, 0x1f
		  SET PC, copy
		ADD Z, 1
		MOD Z, %d
		SET Y, 1000
	round:`, programs, places)
	for place := range places {
		source += fmt.Sprintf("\n IFN [%[1]d], 0 \n JSR %[1]d", 0x4000+place<<8)
	}
	source += "\n SUB Y, 1 \n IFN Y, 0 \n SET PC, round \n SET PC, next \n seed: DAT 0 \n table:"
	for i := range programs {
		source += fmt.Sprintf("\n DAT program%d", i)
	}
	for i := range programs {
		source += fmt.Sprintf("\n program%d: %s \n SET PC, POP", i, work(i+1, 8))
	}
	return source
}

// rewriter writes 16 new instructions over a routine, and calls that some times, for ever.
func rewriter(calls int) string {
	return fmt.Sprintf(`
	again:	SET I, routine
	write:	MUL Z, 25173
		ADD Z, 13849
		SET A, Z
		AND A, 0x7c00
		STI [I], 0x806c
		BOR [I-1], A      ; XOR X, a short literal
		IFL I, routine+16
		  SET PC, write
		SET Y, %d
	call:	JSR routine
		SUB Y, 1
		IFN Y, 0
		  SET PC, call
		SET PC, again
	routine: .reserve 16
		SET PC, POP`, calls)
}

// patcher stores through a pointer into its own loop: a new operand, or else the opcode that is there.
func patcher(changes bool) string {
	store := "SET [J-1], [J-1]"
	if changes {
		store = "ADD [J], 1"
	}
	return "SET J, again+1 \n again: ADD X, 1000 \n ADX Y, 0 \n" + store + "\n" + work(1, 10) + "\n SET PC, again"
}

// hog fills all the rest of memory with ADD instructions, and runs through them for ever.
const hog = `
	SET I, rest
	SET Z, 1
fill:	MUL Z, 25173
	ADD Z, 13849
	SET A, Z
	AND A, 0x7c60
	BOR A, 0x8002
	STI [I], A
	IFN I, 0xfffe
	  SET PC, fill
	SET [0xfffe], 0x7f81
	SET [0xffff], rest
rest:`
