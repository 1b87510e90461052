// Package flow reads machine code without running it. It decodes both instruction sets into one
// form, and finds the instructions that a program can reach.
package flow

import "github.com/isicpud/isicpud/devices/dcpu/isa"

// LongestInstruction is in words.
const LongestInstruction = 3

// An Operand is one of either instruction set, in the terms of version 1.7.
type Operand struct {
	Code  isa.Operand // isa.ShortFirst stands for every short literal
	Value uint16      // the next word, or the value of a short literal
	Push  bool        // isa.Stack pushes, and does not pop
}

// Literal reports whether the operand is its Value.
func (o Operand) Literal() bool { return o.Code == isa.Literal || o.Code == isa.ShortFirst }

// HasValue reports whether Value means anything.
func (o Operand) HasValue() bool { return o.Literal() || o.Code.HasWord() }

// An Instruction is a whole one, of either instruction set.
type Instruction struct {
	Address     uint16
	First       uint16 // its first word
	Words       int
	Op          isa.Op
	Source      Operand
	Destination Operand // only of a basic instruction
}

// At decodes the instruction at an address of an image. Words past the image's end are zero.
func At(version isa.Version, image []uint16, address uint16) Instruction {
	var words [LongestInstruction]uint16
	for i := range words {
		if at := int(address + uint16(i)); at < len(image) {
			words[i] = image[at]
		}
	}
	in := Instruction{Address: address, First: words[0], Words: 1}
	if version == isa.V11 {
		in.decode11(&words)
	} else {
		in.decode17(&words)
	}
	return in
}

func (in *Instruction) decode17(words *[LongestInstruction]uint16) {
	first := isa.Instruction(in.First)
	in.Op = first.Op()
	in.Source = in.operand(first.A(), words)
	if first.A() >= isa.ShortFirst {
		in.Source = Operand{Code: isa.ShortFirst, Value: first.A().ShortValue()}
	}
	if !in.Op.Special() {
		in.Destination = in.operand(first.B(), words)
		in.Destination.Push = first.B() == isa.Stack
	}
}

func (in *Instruction) decode11(words *[LongestInstruction]uint16) {
	first := isa.Instruction11(in.First)
	in.Op = first.Op()
	if !in.Op.Special() {
		in.Destination = in.operand11(first.Destination(), words)
	}
	in.Source = in.operand11(first.Source(), words)
}

// operand takes the instruction's next word, if the code has one.
func (in *Instruction) operand(code isa.Operand, words *[LongestInstruction]uint16) Operand {
	o := Operand{Code: code}
	if code.HasWord() {
		o.Value = words[in.Words]
		in.Words++
	}
	return o
}

func (in *Instruction) operand11(code isa.Operand, words *[LongestInstruction]uint16) Operand {
	switch {
	case code >= isa.ShortFirst:
		return Operand{Code: isa.ShortFirst, Value: uint16(code - isa.ShortFirst)}
	case code == isa.Push11:
		return Operand{Code: isa.Stack, Push: true}
	}
	return in.operand(code, words)
}

// Next is the address of the word after the instruction.
func (in Instruction) Next() uint16 { return in.Address + uint16(in.Words) }

// Writes reports whether the instruction stores in a kind of destination.
func (in Instruction) Writes(code isa.Operand) bool {
	return in.Op.Defined() && !in.Op.Special() && !in.Op.Test() && in.Destination.Code == code
}

// Hardware reports whether the instruction counts, queries or commands devices.
func (in Instruction) Hardware() bool {
	return in.Op == isa.HWN || in.Op == isa.HWQ || in.Op == isa.HWI
}

// Target is an address to which the instruction sends the CPU, now or at an interrupt, if that
// can be told without running it.
func (in Instruction) Target() (address uint16, known bool) {
	if !in.Source.Literal() {
		return 0, false
	}
	value := in.Source.Value
	switch {
	case in.Op == isa.JSR, in.Op == isa.IAS && value != 0:
		return value, true
	case !in.Writes(isa.PC):
		return 0, false
	case in.Op == isa.SET:
		return value, true
	case in.Op == isa.ADD:
		return in.Next() + value, true
	case in.Op == isa.SUB:
		return in.Next() - value, true
	}
	return 0, false
}

// FallsThrough reports whether the next instruction can follow this one, once it has run.
func (in Instruction) FallsThrough() bool {
	return in.Op.Defined() && in.Op != isa.RFI && !in.Writes(isa.PC)
}

// CallBefore finds a JSR that ends just before an address, which is then a return address.
func CallBefore(version isa.Version, image []uint16, address uint16) (jsr Instruction, found bool) {
	for words := 2; words >= 1; words-- {
		in := At(version, image, address-uint16(words))
		if in.Op == isa.JSR && in.Words == words {
			return in, true
		}
	}
	return Instruction{}, false
}
