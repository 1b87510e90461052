// Package region turns the instructions that a guest was seen to run into a plan for translating
// them: a graph of steps, with the cycles to charge on each edge. It knows nothing of the host.
//
// A region is all of a machine's hot code, wherever that lies in memory. Its translation holds
// for any machine whose memory has the region's fixed words.
package region

import (
	"iter"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// A Region is a plan for one translation.
type Region struct {
	Source *Source
	// Steps are in the order in which to lay them out. Only an entry is reached from a later step.
	Steps []Step
}

// Pausing yields the indexes below n, and calls pause before every few hundred. All long loops of
// translating use it, so that none keeps a thread from the machines.
func Pausing(n int, pause func()) iter.Seq[int] {
	const between = 512
	return func(yield func(int) bool) {
		for i := range n {
			if i%between == between-1 {
				pause()
			}
			if !yield(i) {
				return
			}
		}
	}
}

// A Kind says what a step does, and which of its edges it has.
type Kind uint8

// Kinds of step.
const (
	Execute  Kind = iota // carries out its instruction, and takes Next
	Compute              // carries out an instruction that computes PC, and goes to the entry there, if there is one
	Test                 // takes Branch if its test's result is BranchOnPass, and otherwise Next
	Expect               // takes Branch unless memory holds its first word, and otherwise Next
	Jump                 // only takes Next, since its instruction sets PC to a constant
	System               // leaves its instruction to the CPU
	Untraced             // leaves for the handlers, since the region does not have what is at its address
)

// A Step is an instruction, or a way out of the region.
type Step struct {
	Kind        Kind
	Address     uint16
	Instruction isa.Instruction
	Words       [2]Word // the next words, in the order of memory

	Next, Branch Edge
	BranchOnPass bool

	// An Entry is often reached from outside, or heads a loop. It goes on only if the budget is greater
	// than Need, which is the most cycles that can pass before the next entry or way out. So the budget
	// never ends inside a region, and the handlers run the last cycles before a boundary.
	Entry bool
	Need  int
	// A Resumable step is the first for its address. If it is no entry it can still be reached from
	// outside, as after a slice or an interrupt, by a way round that tests the budget and sets up Owed.
	Resumable bool
	// Owed is the cycles that have passed on arrival here, and have yet to be taken from the budget.
	Owed int
	// DeadEX is true if nothing can see the EX that this step leaves.
	DeadEX bool
}

// A Word is a next word. One that is not fixed must be read from memory.
type Word struct {
	Value uint16
	Fixed bool
}

// An Edge leads to a step.
type Edge struct {
	To int // the index of the step
	// Charge is what to take from the budget on the way. A Branch's is taken before the comparison,
	// whichever way that goes, and the Next's makes up for it.
	Charge int

	address uint16
	cycles  int
}

// HasShortcut reports whether in is a system instruction that generated code tries to carry out itself.
func HasShortcut(in isa.Instruction) bool {
	switch in.Op() {
	case isa.INT, isa.RFI, isa.IAQ, isa.IAS:
		return true
	case isa.IAG:
		return in.A() < isa.Indirect
	}
	return false
}

// After is the address that follows the step's instruction.
func (s *Step) After() uint16 { return s.Address + uint16(s.Instruction.Words()) }

// edges yields the edges that the step has, Branch first.
func (s *Step) edges(yield func(*Edge) bool) {
	switch s.Kind {
	case Test, Expect:
		_ = yield(&s.Branch) && yield(&s.Next)
	case Execute, Jump:
		yield(&s.Next)
	}
}

// lastWord is the next word of b, or of a special instruction's a.
func (s *Step) lastWord() Word { return s.Words[s.Instruction.Words()-2] }
