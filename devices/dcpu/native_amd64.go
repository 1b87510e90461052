//go:build unix || windows

package dcpu

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/pages"
)

// newHandlers writes the handlers into fresh pages, and has seal exchange their write
// permission for execute permission.
func newHandlers(seal func([]byte) error) (handlers, error) {
	code, err := pages.Map(handlersSize)
	if err != nil {
		return handlers{}, err
	}
	h := generate(code, pages.Address(code))
	if err := seal(code); err != nil {
		pages.Unmap(code)
		return handlers{}, err
	}
	return h, nil
}

// run executes in both tiers, until the budget is spent or there is something for Go to do.
func (h *handlers) run(c *CPU, mem *bus.Memory, budget int, tables *codecache.Tables, watching bool) outcome {
	entry := h.execute
	if c.skipping {
		entry = h.skip
	}
	var o outcome
	o.unspent, o.translated, o.hit, o.why = enter(entry, c, mem, budget, tables, watching)
	c.skipping = o.why == stoppedSkipping
	return o
}

// enter moves the guest into host registers, calls entry, and moves it back.
//
//go:noescape
func enter(entry uintptr, c *CPU, mem *bus.Memory, budget int, tables *codecache.Tables, watching bool) (
	unspent, translated int, hit int32, why stopReason)
