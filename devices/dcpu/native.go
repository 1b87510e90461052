package dcpu

import (
	"sync"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/pages"
	"github.com/isicpud/isicpud/internal/limits"
)

// nativeEngine has two tiers. The handlers run cold code, and translations run hot code.
type nativeEngine struct {
	handlers handlers
	cache    *codecache.Cache
	policy   policy
}

var loadNative = sync.OnceValues(func() (*nativeEngine, error) { return newNative(pages.Seal) })

func newNative(seal func([]byte) error) (*nativeEngine, error) {
	h, err := newHandlers(seal)
	if err != nil {
		return nil, err
	}
	return &nativeEngine{handlers: h, cache: codecache.New(h.translate, limits.TranslatedBytes), policy: usualPolicy}, nil
}

// An outcome is how one call of generated code ended.
type outcome struct {
	unspent    int
	translated int   // the cycles that ran in translated code
	hit        int32 // the fixed word that the last instruction stored to, or noHit
	why        stopReason
}

const noHit = -1

// A stopReason is why generated code returned.
type stopReason uint8

const (
	stopped         stopReason = iota // at the end of the budget, at a system instruction, or after a hit
	stoppedSkipping                   // at the end of the budget, in a chain of skips
	missedEdge                        // at code that the translation does not have, while watching
	missedJump                        // likewise, after a computed jump
)

// run is Engine.run. It cuts the budget wherever the CPU's choice of translation is to be looked at.
func (n *nativeEngine) run(c *CPU, mem *bus.Memory, budget int) int {
	why := stopped
	for atSystem := false; budget > 0 && !atSystem; {
		if c.binding.state == doubted {
			c.settleDoubt(mem)
		}
		if c.scout.reviewDue() {
			n.review(c, mem)
		}
		if c.scout.watching() && (why >= missedEdge || c.binding.lacks(c.Reg[bus.PC])) {
			budget, atSystem = n.watch(c, mem, budget, why == missedJump)
			why = stopped
			continue
		}
		part := min(budget, c.binding.reach(c.scout.countdown))
		o := n.handlers.run(c, mem, part, c.binding.tables(), c.scout.watching())
		spent := part - o.unspent
		n.account(c, spent, o)
		budget -= spent
		why = o.why
		atSystem = o.unspent > 0 && why == stopped && o.hit == noHit
	}
	return budget
}

// account follows a call of generated code.
func (n *nativeEngine) account(c *CPU, spent int, o outcome) {
	c.translated += uint64(o.translated)
	cold := spent - o.translated
	switch {
	case c.binding.state == doubted:
		cold = 0
	case c.binding.state == trusted && o.unspent <= 0:
		cold = max(0, cold-n.policy.margin)
	}
	c.scout.ran(cold)
	c.binding.ran(spent, o.translated)
	if o.hit != noHit {
		c.overwritten(uint16(o.hit))
	}
}
