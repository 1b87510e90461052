package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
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
	forKernel bool // the job is for history.kernel

	// The last job has paid for itself once the CPU's translated cycles reach usefulAt. Each one in
	// a row that has not doubles the price of the next.
	usefulAt uint64
	useless  int
}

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

	// A guest that keeps losing its translations early looks for them less and less often.
	const mostDoublings = 16
	fresh := s.gap == 0
	s.gap = min(max(2*s.gap, n.policy.firstGap<<min(c.history.earlyLosses, mostDoublings)), n.policy.longestGap)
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
