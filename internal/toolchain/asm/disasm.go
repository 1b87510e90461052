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
	op := in.Op()
	length = in.Words()
	if !op.Defined() || length > len(words) {
		return Data(words[0]), 1
	}
	var aWord uint16
	if in.A().HasWord() {
		aWord = words[1]
	}
	a := formatOperand(in.A(), aWord, false)
	if op.Special() {
		return fmt.Sprintf("%s %s", op, a), length
	}
	bWord := words[length-1] // if b has one, it comes last
	b := formatOperand(in.B(), bWord, true)
	return fmt.Sprintf("%s %s, %s", op, b, a), length
}

// Data writes a word as data.
func Data(word uint16) string { return fmt.Sprintf("DAT 0x%04x", word) }

func formatOperand(o isa.Operand, next uint16, destination bool) string {
	register := bus.RegisterNames[o&7]
	switch {
	case o < isa.Indirect:
		return register
	case o < isa.Indexed:
		return "[" + register + "]"
	case o < isa.Stack:
		return fmt.Sprintf("[%s+0x%04x]", register, next)
	case o == isa.Stack && destination:
		return "PUSH"
	case o == isa.Stack:
		return "POP"
	case o == isa.Peek:
		return "PEEK"
	case o == isa.Pick:
		return fmt.Sprintf("PICK %d", next)
	case o == isa.SP:
		return "SP"
	case o == isa.PC:
		return "PC"
	case o == isa.EX:
		return "EX"
	case o == isa.Absolute:
		return fmt.Sprintf("[0x%04x]", next)
	case o == isa.Literal:
		return formatLongLiteral(next, destination)
	}
	return fmt.Sprint(int16(o.ShortValue()))
}

// formatLongLiteral marks one that would otherwise be assembled short.
func formatLongLiteral(value uint16, destination bool) string {
	_, fitsShort := isa.Short(value)
	if fitsShort && !destination {
		return fmt.Sprintf("long(0x%04x)", value)
	}
	return fmt.Sprintf("0x%04x", value)
}

// Disassemble returns source that assembles to the same words.
func Disassemble(words []uint16) string {
	const shortestReserve = 4
	var source strings.Builder
	address := 0
	for address < len(words) {
		rest := words[address:]
		text, length := Decode(rest)
		shown := rest[:length]
		if zeros := leadingZeros(rest); zeros >= shortestReserve {
			text = fmt.Sprintf(".reserve %d", zeros)
			length = zeros
		}
		fmt.Fprintf(&source, "        %-32s; %04x: %s\n", text, address, hexWords(shown))
		address += length
	}
	return source.String()
}

func leadingZeros(words []uint16) int {
	for i, word := range words {
		if word != 0 {
			return i
		}
	}
	return len(words)
}

func hexWords(words []uint16) string {
	return strings.Trim(fmt.Sprintf("%04x", words), "[]")
}
