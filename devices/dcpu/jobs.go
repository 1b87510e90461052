package dcpu

import (
	"math"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
)

// endWatch follows a sample, or a probe that found nothing.
func (n *nativeEngine) endWatch(c *CPU, mem *bus.Memory) {
	s := &c.scout
	switch {
	case s.sample != nil:
		n.startJob(c, mem)
	case !c.history.thrashing() && s.gap <= 2*n.policy.firstGap:
		// The first probe after a loss often falls in a loader, whose program has a translation already.
	case c.wantsKernel(mem):
		if n.startSample(c, mem) {
			n.startJob(c, mem) // with nothing sampled
		}
	case s.credit >= n.policy.warmUp:
		if n.startSample(c, mem) {
			s.watchLeft = n.policy.quiet
		}
	}
}

// wantsKernel reports whether to translate what is left of the CPU's translation. That need not wait
// for credit, since it comes at most once after each job that did.
func (c *CPU) wantsKernel(mem *bus.Memory) bool {
	source := c.binding.source()
	return c.binding.state == stale && source != nil && !c.scout.forKernel && source.PartlyReplacedIn(mem)
}

// startSample reports whether the cache's account could pay.
func (n *nativeEngine) startSample(c *CPU, mem *bus.Memory) bool {
	advance := codecache.Cost(0, 0)
	if base := c.base(mem); base != nil {
		advance = codecache.Cost(base.Instructions(), base.Extent())
	}
	advance += watchCost * n.policy.quiet
	if !n.policy.reserve(n.cache, advance) {
		return false
	}
	c.scout.sample = &sample{paid: advance}
	return true
}

func (n *nativeEngine) startJob(c *CPU, mem *bus.Memory) {
	s := &c.scout
	request := region.NewRequest(mem, c.base(mem), s.sample.Sample)
	cost := s.sample.cost(request.Instructions(), len(request.Memory()))
	s.sample.payUpTo(cost, n.cache)
	s.judge(cost, c.translated)
	price := n.policy.coldPerCredit * cost
	s.credit -= price << s.useless
	s.forKernel = s.sample.Len() == 0
	s.sample = nil
	c.history.earlyLosses = min(c.history.earlyLosses, 1) // the new translation gets a chance
	s.job = n.policy.start(n.cache, request)
	s.hurry()
}

// collect takes the job's translation, if that is ready.
func (n *nativeEngine) collect(c *CPU) {
	t, done := c.scout.job.Result()
	if !done {
		return
	}
	c.scout.job = nil
	if t == nil || t == c.binding.translation {
		c.scout.usefulAt = math.MaxUint64
	}
	if c.scout.forKernel {
		c.history.kernel = t
	}
	if t != nil {
		c.choose(t, doubted)
	}
}

// judge comes with each job, and decides whether the last has paid for itself. translated is the CPU's count.
func (s *scout) judge(cost int, translated uint64) {
	const mostDoublings = 3
	if translated < s.usefulAt {
		s.useless = min(s.useless+1, mostDoublings)
	} else {
		s.useless = 0
	}
	s.usefulAt = translated + uint64(cost)
}
