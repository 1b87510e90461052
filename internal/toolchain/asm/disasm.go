package asm

import (
	"fmt"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// Decode writes the instruction that starts words, and returns its length. A
// word that starts no whole instruction is written as data.
func Decode(words []uint16) (text string, length int) {
	in := isa.Instruction(words[0])
	op, length := in.Op(), in.Words()
	if !op.Defined() || length > len(words) {
		return Data(words[0]), 1
	}
	a := formatOperand(in.A(), words[min(1, length-1)], false)
	if op.Special() {
		return fmt.Sprintf("%s %s", op, a), length
	}
	return fmt.Sprintf("%s %s, %s", op, formatOperand(in.B(), words[length-1], true), a), length
}

// Data writes a word as data.
func Data(word uint16) string { return fmt.Sprintf("DAT 0x%04x", word) }

func formatOperand(o isa.Operand, next uint16, destination bool) string {
	register := bus.RegisterNames[o&7]
	_, fitsShort := isa.Short(next)
	switch {
	case o < isa.Indirect:
		return register
	case o < isa.Indexed:
		return "[" + register + "]"
	case o < isa.Stack:
		return fmt.Sprintf("[%s+0x%04x]", register, next)
	case o == isa.Stack && destination:
		return "PUSH"
	case o == isa.Pick:
		return fmt.Sprintf("PICK %d", next)
	case o == isa.Absolute:
		return fmt.Sprintf("[0x%04x]", next)
	case o == isa.Literal && fitsShort && !destination:
		return fmt.Sprintf("long(0x%04x)", next)
	case o == isa.Literal:
		return fmt.Sprintf("0x%04x", next)
	case o >= isa.ShortFirst:
		return fmt.Sprint(int16(o.ShortValue()))
	}
	return map[isa.Operand]string{isa.Stack: "POP", isa.Peek: "PEEK", isa.SP: "SP", isa.PC: "PC", isa.EX: "EX"}[o]
}

// Disassemble returns source that assembles to the same words.
func Disassemble(words []uint16) string {
	const shortestRun = 4
	var source strings.Builder
	for address := 0; address < len(words); {
		rest := words[address:]
		text, length := Decode(rest)
		shown := rest[:length]
		zeros := 0
		for zeros < len(rest) && rest[zeros] == 0 {
			zeros++
		}
		if zeros >= shortestRun {
			text, length = fmt.Sprintf(".reserve %d", zeros), zeros
		}
		fmt.Fprintf(&source, "        %-32s; %04x: %s\n", text, address, hexWords(shown))
		address += length
	}
	return source.String()
}

func hexWords(words []uint16) string { return strings.Trim(fmt.Sprintf("%04x", words), "[]") }
