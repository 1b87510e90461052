package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// A sample is under way.
type sample struct {
	region.Sample
	cycles int
	paid   int // to the cache's account
}

// cost is that of taking the sample so far, and of translating some instructions that end at some extent.
func (s *sample) cost(instructions, extent int) int {
	return watchCost*s.cycles + codecache.Cost(instructions, extent)
}

// payUpTo keeps a long sample's account up to date, so that a fleet does not start many meanwhile.
func (s *sample) payUpTo(total int, cache *codecache.Cache) {
	if total > s.paid {
		cache.Charge(total - s.paid)
		s.paid = total
	}
}

const (
	// lookupCycles is what each question to the cache takes off a probe.
	lookupCycles = 64
	// watchCost is what a watched cycle costs, in the handlers' cycles.
	watchCost = 32

	longestSample = 1 << 18 // cycles
	mostStores    = 1 << 12 // addresses, in one sample
)

// watch runs cold code a step at a time, until that leads into the translation. It is otherwise
// like run, and also says whether it stopped at a system instruction. computed is whether
// a computed jump led here.
func (n *nativeEngine) watch(c *CPU, mem *bus.Memory, budget int, computed bool) (unspent int, atSystem bool) {
	s := &c.scout
	for budget > 0 {
		in := isa.Instruction(mem[c.Reg[bus.PC]])
		executes := !c.skipping
		if executes && s.sample != nil {
			n.note(c, mem, computed)
		}
		atSystem = executes && in.Op().System()
		cycles := 1
		if !atSystem {
			cycles = c.step(mem)
			budget -= cycles
		}
		c.binding.age += cycles
		s.watched(cycles)

		jumped := executes && in.Jumps() && !atSystem
		computed = jumped && in.A() < isa.Literal
		if jumped && n.probing(c) && n.lookUp(c, mem) {
			s.watchLeft = 0
			break
		}
		if !s.watching() {
			n.endWatch(c, mem)
		}
		if atSystem || !s.watching() || c.binding.tables().HasEntry(c.Reg[bus.PC]) {
			break
		}
	}
	if s.sample != nil {
		s.sample.payUpTo(s.sample.cost(s.sample.Len(), 0), n.cache)
	}
	return budget, atSystem
}

// note adds the instruction at PC to the sample. Its store matters only if stores are the trouble.
func (n *nativeEngine) note(c *CPU, mem *bus.Memory, computed bool) {
	s := &c.scout
	pc := c.Reg[bus.PC]
	in := isa.Instruction(mem[pc])
	if s.sample.Note(region.Key{Address: pc, Instruction: in}, computed || pc == c.Reg[bus.IA]) {
		s.watchLeft = s.sample.cycles + n.policy.quiet
	}
	if c.history.thrashing() && in.Target().InMemory() {
		s.sample.NoteStore(c.storeAddress(in, mem), s.sample.cycles)
	}
}

// probing reports whether the cache is to be asked. It is not if the guest is thrashing
// and can pay for a sample, since whatever it found would be lost in the same way.
func (n *nativeEngine) probing(c *CPU) bool {
	s := &c.scout
	return s.sample == nil && (!c.history.thrashing() || s.credit < n.policy.warmUp)
}

func (s *scout) watched(cycles int) {
	s.watchLeft -= cycles
	if s.sample == nil {
		return
	}
	s.sample.cycles += cycles
	if s.sample.cycles >= longestSample || s.sample.Stores() >= mostStores {
		s.watchLeft = 0
	}
}

// lookUp takes a translation with an entry at PC, if there is one that is better than the
// CPU's. Going only to larger ones keeps two that each lack something from taking turns.
func (n *nativeEngine) lookUp(c *CPU, mem *bus.Memory) (found bool) {
	search := codecache.Search{Memory: mem, PC: c.Reg[bus.PC]}
	if c.binding.state != stale {
		search.MoreThan = c.binding.source().Instructions()
	}
	t := c.history.find(&search)
	if t == nil {
		t = n.cache.Find(&search)
	}
	c.scout.watchLeft -= lookupCycles
	c.history.searchCost += search.Cost
	if t == nil {
		c.scout.countdown += comparisonShare * search.Cost
		return false
	}
	c.choose(t, trusted)
	return true
}
