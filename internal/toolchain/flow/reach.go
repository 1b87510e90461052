package flow

import (
	"iter"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// Reach yields each instruction that can be reached from some addresses, once, so that data is not
// taken for code. It follows each straight run of code to its end before it takes up another.
//
// It is a good guess and no proof. Of jumps to computed addresses it follows only those through
// a word of memory or a table.
func Reach(version isa.Version, image []uint16, starts ...uint16) iter.Seq[Instruction] {
	return func(yield func(Instruction) bool) {
		w := walk{version: version, image: image}
		w.pending = append(w.pending, starts...)
		for i := 0; i < len(w.pending); i++ {
			if !w.follow(w.pending[i], yield) {
				return
			}
		}
	}
}

type walk struct {
	version isa.Version
	image   []uint16
	pending []uint16
	seen    [bus.MemoryWords / 64]uint64
}

// follow yields one straight run, and reports whether more are wanted.
func (w *walk) follow(address uint16, yield func(Instruction) bool) bool {
	for w.visit(address) {
		in := At(w.version, w.image, address)
		if !yield(in) {
			return false
		}
		w.queueBranches(in)
		if !in.FallsThrough() {
			break
		}
		address = in.Next()
	}
	return true
}

// visit reports whether an address is in the image, and new.
func (w *walk) visit(address uint16) bool {
	word := &w.seen[address/64]
	bit := uint64(1) << (address % 64)
	fresh := *word&bit == 0
	*word |= bit
	return fresh && int(address) < len(w.image)
}

func (w *walk) queueBranches(in Instruction) {
	if target, known := in.Target(); known {
		w.pending = append(w.pending, target)
	}
	if in.Op.Test() {
		skipped := At(w.version, w.image, in.Next())
		w.pending = append(w.pending, skipped.Next())
	}
	jumps := in.Op == isa.JSR || in.Op == isa.SET && in.Writes(isa.PC)
	switch source := in.Source; {
	case !jumps:
	case source.Code == isa.Absolute:
		w.queueTable(source.Value, 1)
	case source.Code >= isa.Indexed && source.Code < isa.Stack:
		const longestTable = 64
		w.queueTable(source.Value, longestTable)
	}
}

// queueTable takes words for addresses, up to the first that leads to no instruction.
func (w *walk) queueTable(table uint16, most int) {
	for _, target := range w.image[min(int(table), len(w.image)):min(int(table)+most, len(w.image))] {
		if target == 0 || !At(w.version, w.image, target).Op.Defined() {
			return
		}
		w.pending = append(w.pending, target)
	}
}
