package region

import "github.com/isicpud/isicpud/devices/dcpu/isa"

const (
	// nowhere is the target of an edge that leaves the region, until it has a step for that.
	nowhere = -1
	// longestThread is how many jumps in a row an edge passes through.
	longestThread = 4
)

// link aims every edge, and leaves the steps that can be reached, followed by the ways out.
func (b *builder) link() {
	for i := range b.forward {
		b.aimEdges(i)
		b.markEntries(i)
	}
	b.dropUnreachable()
	b.addExits()
	for i, step := range b.forward {
		if step.Kind == Test {
			b.chooseBranch(i)
		}
	}
}

// stepAt is the index of the first step at an address, or nowhere.
func (b *builder) stepAt(address uint16) int {
	if int(address) >= len(b.marks) {
		return nowhere
	}
	return int(b.marks[address].first) - 1
}

func (b *builder) aimEdges(index int) {
	step := &b.steps[index]
	if step.Kind != Expect {
		for edge := range step.edges {
			b.aim(edge)
		}
		return
	}
	step.Next.To = index + 1
	step.Branch = Edge{To: nowhere, address: step.Address}
	if variant := index + 2; variant < len(b.steps) && b.steps[variant].Address == step.Address {
		step.Branch.To = variant
	}
}

// aim leads an edge straight through any jumps, so that a test and the jump after it are one branch.
func (b *builder) aim(edge *Edge) {
	edge.To = b.stepAt(edge.address)
	for range longestThread {
		if edge.To == nowhere || b.steps[edge.To].Kind != Jump {
			return
		}
		jump := b.steps[edge.To].Next
		edge.address = jump.address
		edge.cycles += jump.cycles
		edge.To = b.stepAt(edge.address)
	}
}

// markEntries marks the heads of loops, and the places at which the guest resumes after a call or
// a system instruction.
func (b *builder) markEntries(index int) {
	step := &b.steps[index]
	for edge := range step.edges {
		if edge.To != nowhere && edge.To <= index {
			b.steps[edge.To].Entry = true
		}
	}
	op := step.Instruction.Op()
	resumes := step.Kind == System || op == isa.JSR || op == isa.INT
	if after := b.stepAt(step.After()); resumes && after != nowhere {
		b.steps[after].Entry = true
	}
}

// dropUnreachable drops the steps that no entry leads to, and renumbers the rest.
func (b *builder) dropUnreachable() {
	reached := make([]bool, len(b.steps))
	renumbered := make([]int, len(b.steps))
	kept := b.steps[:0]
	for i, step := range b.forward {
		if !step.Entry && !reached[i] {
			continue
		}
		for edge := range step.edges {
			if edge.To != nowhere {
				reached[edge.To] = true
			}
		}
		renumbered[i] = len(kept)
		kept = append(kept, *step)
	}
	b.steps = kept
	for _, step := range b.forward {
		for edge := range step.edges {
			if edge.To != nowhere {
				edge.To = renumbered[edge.To]
			}
		}
	}
}

// addExits gives each edge that leaves the region a step of its own, out of the way of the hot ones.
func (b *builder) addExits() {
	var exits []Step
	for _, step := range b.forward {
		for edge := range step.edges {
			if edge.To == nowhere {
				edge.To = len(b.steps) + len(exits)
				exits = append(exits, Step{Kind: Untraced, Address: edge.address})
			}
		}
	}
	b.steps = append(b.steps, exits...)
}

// chooseBranch lets a test fall through to the step after it, or at least branch to its way out.
func (b *builder) chooseBranch(index int) {
	step := &b.steps[index]
	if step.Branch.To == index+1 || b.steps[step.Next.To].Kind == Untraced {
		step.Next, step.Branch = step.Branch, step.Next
		step.BranchOnPass = true
	}
}
