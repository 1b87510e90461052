package asm

import (
	"fmt"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/toolchain/flow"
)

// Decode writes the instruction that starts words, and returns its length. A
// word that starts no whole instruction is written as data.
func Decode(version isa.Version, words []uint16) (text string, length int) {
	in := flow.At(version, words, 0)
	if !in.Op.Defined() || in.Words > len(words) {
		return Data(words[0]), 1
	}
	source := formatOperand(version, in.Source, false)
	if in.Op.Special() {
		return fmt.Sprintf("%s %s", in.Op, source), in.Words
	}
	destination := formatOperand(version, in.Destination, true)
	return fmt.Sprintf("%s %s, %s", in.Op, destination, source), in.Words
}

// Data writes a word as data.
func Data(word uint16) string { return fmt.Sprintf("DAT 0x%04x", word) }

func formatOperand(version isa.Version, o flow.Operand, destination bool) string {
	register := bus.RegisterNames[o.Code&7]
	switch {
	case o.Code < isa.Indirect:
		return register
	case o.Code < isa.Indexed:
		return "[" + register + "]"
	case o.Code < isa.Stack:
		return fmt.Sprintf("[%s+0x%04x]", register, o.Value)
	case o.Push:
		return "PUSH"
	case o.Code == isa.Stack:
		return "POP"
	case o.Code == isa.Peek:
		return "PEEK"
	case o.Code == isa.Pick:
		return fmt.Sprintf("PICK %d", o.Value)
	case o.Code == isa.SP:
		return "SP"
	case o.Code == isa.PC:
		return "PC"
	case o.Code == isa.EX && version == isa.V11:
		return "O"
	case o.Code == isa.EX:
		return "EX"
	case o.Code == isa.Absolute:
		return fmt.Sprintf("[0x%04x]", o.Value)
	case o.Code == isa.Literal && couldBeShort(version, o.Value, destination):
		return fmt.Sprintf("long(0x%04x)", o.Value)
	case o.Code == isa.Literal:
		return fmt.Sprintf("0x%04x", o.Value)
	}
	return fmt.Sprint(int16(o.Value))
}

// couldBeShort reports whether a literal would be assembled short, unless it were marked.
func couldBeShort(version isa.Version, value uint16, destination bool) bool {
	if version == isa.V11 {
		_, fits := isa.Short11(value)
		return fits
	}
	_, fits := isa.Short(value)
	return fits && !destination
}

// Disassemble returns source that assembles to the same words.
func Disassemble(version isa.Version, words []uint16) string {
	const shortestReserve = 4
	var source strings.Builder
	if version != isa.V17 {
		fmt.Fprintf(&source, "        .cpu %s\n", version)
	}
	address := 0
	for address < len(words) {
		rest := words[address:]
		text, length := Decode(version, rest)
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
