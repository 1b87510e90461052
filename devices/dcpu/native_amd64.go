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

// enter runs the guest in both tiers, until the budget is spent or there is something for Go to
// do. It fills in c.exit.
//
//go:noescape
func enter(h *handlers, c *CPU, mem *bus.Memory, budget int, tables *codecache.Tables) (unspent int)
