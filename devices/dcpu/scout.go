package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// A scout gets a CPU a translation for the code that it runs cold. It has no bearing on results.
//
// Cold cycles bring reviews, at doubling gaps. Each starts a probe, which watches a few cold jumps
// and asks the cache about their targets. If that finds nothing, and the CPU has been cold for long
// enough to pay, the probe turns into a sample of the cold code, and the sample into a job.
type scout struct {
	countdown int // cold cycles before the next review
	gap       int // what the countdown last started from
	unearned  int // cold cycles that the cache's account has yet to hear of
	credit    int // cold cycles, less what translating has cost

	watchLeft int // cycles to watch, in the probe or the sample
	sample    *sample
	job       *codecache.Job
	hits      hits
}

// A sample is under way.
type sample struct {
	region.Sample
	cycles int
	paid   int // to the cache's account, in advance
}

// A policy says how soon code is translated. Tests have a hastier one.
type policy struct {
	firstGap, longestGap int
	probe                int // its length in cycles
	// warmUp is the credit with which a sample may start.
	warmUp int
	// coldPerCredit is how many cold cycles a CPU must run for each that its translating costs. It
	// is more than the cache asks of all CPUs together, so that no guest can take the others' turns.
	coldPerCredit int
	// A sample ends when it has seen nothing new for as long as it had run before, and quiet cycles more.
	quiet int
	// margin is the cycles at the two ends of a budget, which the handlers run even in hot code.
	margin int

	reserve func(*codecache.Cache, int) bool
	start   func(*codecache.Cache, *region.Request) *codecache.Job
}

var usualPolicy = policy{
	firstGap:      1 << 10,
	longestGap:    1 << 18,
	probe:         256,
	warmUp:        100_000,
	coldPerCredit: 6,
	quiet:         1 << 12,
	margin:        2 * region.LongestStretch,
	reserve:       (*codecache.Cache).Reserve,
	start:         (*codecache.Cache).Start,
}

const (
	// lookupCycles is what each question to the cache takes off a probe.
	lookupCycles = 64
	// watchCost is what a watched cycle costs, in the handlers' cycles.
	watchCost = 32

	longestSample = 1 << 18 // cycles
	largestSample = 1 << 13 // instructions
)

func (s *scout) watching() bool { return s.watchLeft > 0 }

// hurry starts the gaps again from the shortest.
func (s *scout) hurry() {
	s.gap = 0
	s.countdown = 0
}

// review comes when enough cycles have run cold.
func (n *nativeEngine) review(c *CPU, mem *bus.Memory) {
	s := &c.scout
	n.cache.Earn(s.unearned)
	s.credit = min(s.credit+s.unearned, n.policy.warmUp)
	s.unearned = 0
	if s.watching() { // and has yet to see the cold code
		s.countdown = n.policy.firstGap
		return
	}

	fresh := s.gap == 0
	s.gap = min(max(2*s.gap, n.policy.firstGap), n.policy.longestGap)
	s.countdown = s.gap
	switch {
	case fresh: // whatever is changing the code gets a moment to finish
	case s.job != nil:
		n.collect(c)
	default:
		if c.binding.state == stale && c.binding.code != nil {
			c.binding.compare(mem)
			s.countdown += c.binding.patience()
		}
		s.watchLeft = n.policy.probe
	}
}

// collect takes the job's translation, if that is ready.
func (n *nativeEngine) collect(c *CPU) {
	t, done := c.scout.job.Result()
	if !done {
		return
	}
	c.scout.job = nil
	if t != nil {
		c.binding.choose(t, doubted)
	}
}

// watch runs cold code a step at a time, until that leads into the translation. It is otherwise
// like run, and also says whether it stopped at a system instruction. computed is whether
// a computed jump led here.
func (n *nativeEngine) watch(c *CPU, mem *bus.Memory, budget int, computed bool) (unspent int, atSystem bool) {
	s := &c.scout
	for budget > 0 {
		pc := c.Reg[bus.PC]
		in := isa.Instruction(mem[pc])
		executes := !c.skipping
		if executes && s.sample != nil && s.sample.Note(region.Key{Address: pc, Instruction: in}, computed || pc == c.Reg[bus.IA]) {
			s.watchLeft = s.sample.cycles + n.policy.quiet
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
		if jumped && n.probing(s) && n.lookUp(c, mem) {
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
	return budget, atSystem
}

// probing reports whether the cache is to be asked. Its translations would be hit just as the last was.
func (n *nativeEngine) probing(s *scout) bool {
	return s.sample == nil && (len(s.hits.repeated) == 0 || s.credit < n.policy.warmUp)
}

func (s *scout) watched(cycles int) {
	s.watchLeft -= cycles
	if s.sample == nil {
		return
	}
	s.sample.cycles += cycles
	if s.sample.cycles >= longestSample || s.sample.Len() >= largestSample {
		s.watchLeft = 0
	}
}

// lookUp takes a translation with an entry at PC, if the cache has one that is better than the
// CPU's. Going only to larger ones keeps two that each lack something from taking turns.
func (n *nativeEngine) lookUp(c *CPU, mem *bus.Memory) (found bool) {
	present := 0
	if c.binding.state != stale {
		present = c.binding.source().Instructions()
	}
	pc := c.Reg[bus.PC]
	t, cost := n.cache.Find(region.Key{Address: pc, Instruction: isa.Instruction(mem[pc])}, mem, present)
	c.scout.watchLeft -= lookupCycles
	if t == nil {
		c.scout.countdown += comparisonShare * cost
		return false
	}
	c.binding.choose(t, trusted)
	return true
}

// endWatch follows a probe that found nothing, or a sample.
func (n *nativeEngine) endWatch(c *CPU, mem *bus.Memory) {
	if c.scout.sample == nil {
		n.startSample(c)
	} else {
		n.startJob(c, mem)
	}
}

func (n *nativeEngine) startSample(c *CPU) {
	s := &c.scout
	advance := codecache.JobCost + watchCost*n.policy.quiet
	if base := c.binding.source(); base != nil {
		advance += codecache.InstructionCost * base.Instructions()
	}
	if s.credit >= n.policy.warmUp && n.policy.reserve(n.cache, advance) {
		s.sample = &sample{paid: advance}
		s.watchLeft = n.policy.quiet
	}
}

func (n *nativeEngine) startJob(c *CPU, mem *bus.Memory) {
	s := &c.scout
	request := region.NewRequest(mem, c.binding.source(), s.sample.Sample, s.hits.takeRepeated())
	cost := codecache.JobCost + watchCost*s.sample.cycles + codecache.InstructionCost*request.Instructions()
	n.cache.Charge(cost - s.sample.paid)
	s.credit -= n.policy.coldPerCredit * cost
	s.sample = nil
	s.job = n.policy.start(n.cache, request)
	s.hurry()
}
