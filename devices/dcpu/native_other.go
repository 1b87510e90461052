//go:build !amd64 || !(unix || windows)

package dcpu

import (
	"errors"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/internal/codecache"
	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
)

// handlers are never made on this platform.
type handlers struct{}

func newHandlers(func([]byte) error) (handlers, error) {
	return handlers{}, errors.New("it needs an amd64 processor")
}

func enter(*handlers, *CPU, *bus.Memory, int, *codecache.Tables) int {
	panic("dcpu: no native engine")
}

func (handlers) translate([]region.Step, uint32, func()) ([]byte, []int) {
	panic("dcpu: no native engine")
}
