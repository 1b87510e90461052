package region

import (
	"slices"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

const (
	longestInstruction = 3 // in words
	// longestChain is the most instructions that a translated test skips.
	longestChain = 16
	// mostVariants is how many first words are translated at an address whose word changes.
	mostVariants = 4
)

// A builder makes one region.
type builder struct {
	memory []uint16
	marks  []mark // by address
	steps  []Step
	pause  func()
}

// A mark is what is known of one word.
type mark struct {
	first    int32 // one more than the index of the first step here, or 0
	changing bool
	fixed    bool
}

// Build plans the translation. It calls pause every so often.
func (r *Request) Build(pause func()) *Region {
	sightings, changing := r.gather()
	b := &builder{memory: r.memory, marks: make([]mark, len(r.memory)), pause: pause}
	for _, address := range changing {
		b.markChanging(address)
	}
	b.markStoreTargets(sightings)
	sightings = b.dropStale(sightings)
	b.steps = make([]Step, 0, len(sightings)+len(sightings)/4) // with room for the ways out
	for i := range Pausing(len(sightings), pause) {
		b.add(sightings[i])
	}
	b.link()
	b.placeBudgetTests()
	b.placeCharges()
	b.findDeadEX()

	source := &Source{sightings: sightings, changing: changing}
	source.fixed, source.words = b.fixedSpans()
	return &Region{Source: source, Steps: b.steps}
}

// forward yields the steps in order.
func (b *builder) forward(yield func(int, *Step) bool) {
	for i := range Pausing(len(b.steps), b.pause) {
		if !yield(i, &b.steps[i]) {
			return
		}
	}
}

// backward yields the steps from the last.
func (b *builder) backward(yield func(int, *Step) bool) {
	for i := range b.forward {
		last := len(b.steps) - 1 - i
		if !yield(last, &b.steps[last]) {
			return
		}
	}
}

func (b *builder) markChanging(address uint16) {
	if int(address) < len(b.marks) {
		b.marks[address].changing = true
	}
}

// markStoreTargets makes sure that no store to a constant address hits a fixed word, so that
// those need no check.
func (b *builder) markStoreTargets(sightings []sighting) {
	for _, seen := range sightings {
		in := seen.Instruction
		if b.present(seen) && b.fits(seen.Key) && in.Target() == isa.Absolute {
			b.markChanging(b.memory[int(seen.Address)+in.Words()-1])
		}
	}
}

func (b *builder) present(seen sighting) bool {
	return b.memory[seen.Address] == uint16(seen.Instruction)
}

// fits reports whether an instruction ends before memory does. One that wraps is left to the handlers.
func (b *builder) fits(key Key) bool {
	return int(key.Address)+key.Instruction.Words() <= len(b.memory)
}

// dropStale keeps the instructions that memory still has, and a few others wherever a word changes.
func (b *builder) dropStale(sightings []sighting) []sighting {
	var last uint16
	variants := 0
	return slices.DeleteFunc(sightings, func(seen sighting) bool {
		if seen.Address != last {
			last = seen.Address
			variants = 0
		}
		if b.present(seen) {
			return false
		}
		variants++
		return !b.marks[seen.Address].changing || variants >= mostVariants
	})
}

// add appends the steps for an instruction, unless it must be left to the handlers.
func (b *builder) add(seen sighting) {
	step, translatable := b.decode(seen.Key)
	if !translatable {
		return
	}
	mark := &b.marks[seen.Address]
	if mark.first == 0 {
		mark.first = int32(len(b.steps)) + 1
	}
	if mark.changing {
		b.steps = append(b.steps, Step{Kind: Expect, Address: seen.Address, Instruction: seen.Instruction})
	} else {
		mark.fixed = true
	}
	b.steps = append(b.steps, step)
	first := &b.steps[mark.first-1]
	first.Resumable = true
	first.Entry = first.Entry || seen.entry
}

func (b *builder) decode(key Key) (step Step, translatable bool) {
	if !b.fits(key) {
		return Step{}, false
	}
	in := key.Instruction
	step = Step{Kind: Execute, Address: key.Address, Instruction: in}
	step.Next = Edge{address: step.After(), cycles: in.Cycles()}
	switch op := in.Op(); {
	case op.System() && !HasShortcut(in):
		step.Kind = System
		return step, true
	case op.Test():
		step.Kind = Test
		step.Branch, translatable = b.skip(step.Next)
		if !translatable {
			return Step{}, false
		}
	}
	b.fixWords(&step)
	if in.Jumps() {
		decodeJump(&step)
	}
	return step, true
}

// fixWords takes the next words that do not change for granted. Under a first word that changes,
// they may belong to another instruction, so none is.
func (b *builder) fixWords(step *Step) {
	if b.marks[step.Address].changing {
		return
	}
	for i := range step.Instruction.Words() - 1 {
		address := int(step.Address) + 1 + i
		if !b.marks[address].changing {
			b.marks[address].fixed = true
			step.Words[i] = Word{Value: b.memory[address], Fixed: true}
		}
	}
}

// skip returns the edge of a test that fails, given that of one that passes.
func (b *builder) skip(pass Edge) (fail Edge, known bool) {
	fail = pass
	for range longestChain {
		if int(fail.address) >= len(b.memory) || b.marks[fail.address].changing {
			break
		}
		b.marks[fail.address].fixed = true
		skipped := isa.Instruction(b.memory[fail.address])
		fail.address += uint16(skipped.Words())
		fail.cycles++
		if !skipped.Op().Test() {
			return fail, true
		}
	}
	return Edge{}, false
}

// decodeJump finds where an instruction that writes PC goes, if that is always the same.
func decodeJump(step *Step) {
	in := step.Instruction
	a := step.Words[0]
	if in.A() >= isa.ShortFirst {
		a = Word{Value: in.A().ShortValue(), Fixed: true}
	}
	switch op := in.Op(); {
	case in.A() < isa.Literal || !a.Fixed:
		step.Kind = Compute
	case op == isa.SET:
		step.Kind = Jump
		step.Next.address = a.Value
	case op == isa.JSR:
		step.Next.address = a.Value
	case op == isa.ADD:
		step.Next.address += a.Value
	case op == isa.SUB:
		step.Next.address -= a.Value
	default:
		step.Kind = Compute
	}
}

func (b *builder) fixedSpans() (spans []span, words int) {
	for start := 0; start < len(b.marks); start++ {
		end := start
		for end < len(b.marks) && b.marks[end].fixed {
			end++
		}
		if end > start {
			spans = append(spans, span{start, slices.Clone(b.memory[start:end])})
			words += end - start
			start = end
		}
	}
	return spans, words
}
