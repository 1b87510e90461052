package region

// LongestStretch is about the most cycles between two tests of the budget. A longer one means
// fewer tests, and more cycles for the handlers before each boundary.
const LongestStretch = 64

// placeBudgetTests works out each entry's Need, and adds entries to long stretches. Every loop has
// an entry, so the other edges all lead forward.
func (b *builder) placeBudgetTests() {
	for _, step := range b.backward {
		if step.Kind == Compute {
			step.Need = step.Instruction.Cycles()
		}
		for edge := range step.edges {
			need := edge.cycles
			if target := &b.steps[edge.To]; !target.Entry {
				need += target.Need
			}
			step.Need = max(step.Need, need)
		}
		if step.Need >= LongestStretch && step.Resumable {
			step.Entry = true
		}
	}
}

// placeCharges lets cycles be owed for as long as it can. Nothing is owed at an entry. At any other
// step, the first edge to arrive settles what is owed, and so has no charge itself.
func (b *builder) placeCharges() {
	settled := make([]bool, len(b.steps))
	for _, step := range b.forward {
		owed := step.Owed
		for edge := range step.edges {
			target := &b.steps[edge.To]
			if !target.Entry && !settled[edge.To] {
				target.Owed = owed + edge.cycles
				settled[edge.To] = true
			}
			edge.Charge = owed + edge.cycles - target.Owed
			owed -= edge.Charge
		}
	}
}
