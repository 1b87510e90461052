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

// An exit is how the last call of generated code ended.
type exit struct {
	why        stopReason
	translated int // the cycles that ran in translated code
}

// A stopReason is why generated code returned.
type stopReason uint8

const (
	stopped         stopReason = iota // at the end of the budget, or at a system instruction
	stoppedSkipping                   // at the end of the budget, in a chain of skips
	hitFixedWord                      // after a store to a word that the translation takes for granted
	missedEdge                        // at code that the translation does not have, while watching
	missedJump                        // likewise, after a computed jump
	watchCutShort                     // not from generated code: a watch met a system instruction, or the end of the budget
)

// run does what interpret does, and with c.shortcuts set may also take shortcuts. It cuts
// the budget wherever the CPU's choice of translation is to be looked at. A guest that polls a device
// comes here every few cycles, so the usual path is short.
func (n *nativeEngine) run(c *CPU, mem *bus.Memory, budget int) int {
	if budget <= n.policy.fewCycles {
		budget = interpretUpTo(systemOp|storing, &c.core, mem, budget)
		if decodings[mem[c.Reg[bus.PC]]].traits&systemOp != 0 {
			return budget
		}
	}
	for budget > 0 {
		if c.binding.state == doubted || c.scout.countdown <= 0 || c.exit.why >= missedEdge {
			var atSystem bool
			budget, atSystem = n.tend(c, mem, budget)
			if atSystem || budget <= 0 {
				break
			}
		}
		part, tables := c.binding.plan(budget, c.scout.countdown)
		unspent := enter(&n.handlers, c, mem, part, tables)
		spent := part - unspent
		budget -= spent
		c.binding.age += spent
		c.translated += uint64(c.exit.translated)
		if cold := spent - c.exit.translated; cold > 0 {
			n.ranCold(c, cold, unspent <= 0)
		}
		if c.exit.why == stopped && unspent > 0 {
			break
		}
		if c.exit.why == hitFixedWord {
			c.lostTranslation()
		}
	}
	return budget
}

// tend does whatever is due before generated code runs, and runs any cold code that is to be
// watched. It returns what watch does.
func (n *nativeEngine) tend(c *CPU, mem *bus.Memory, budget int) (unspent int, atSystem bool) {
	why := c.exit.why
	c.exit.why = stopped
	if c.binding.state == doubted {
		c.settleDoubt(mem)
	}
	if c.scout.countdown <= 0 {
		n.review(c, mem)
	}
	cold := why == missedEdge || why == missedJump || c.binding.lacks(c.Reg[bus.PC])
	if !cold || !c.scout.watching() {
		return budget, false
	}
	unspent, atSystem = n.watch(c, mem, budget, why == missedJump)
	if atSystem || unspent <= 0 {
		c.exit.why = watchCutShort
	}
	return unspent, atSystem
}

// ranCold counts the cycles that a translation could have saved.
func (n *nativeEngine) ranCold(c *CPU, cycles int, budgetEnded bool) {
	switch {
	case c.binding.state == doubted:
		return
	case c.binding.state == trusted && budgetEnded:
		cycles = max(0, cycles-n.policy.margin)
	}
	c.scout.countdown -= cycles
	c.scout.unearned += cycles
}
