package objects

import (
	"errors"
	"slices"
	"sync"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

// A cable carries words one way. Its goroutine lasts while there are any, so that
// no machine waits for another's lock.
type cable struct {
	registry *Registry
	to       Plug
	toClient bool

	mu      sync.Mutex
	words   []uint16
	busy    bool
	release func() // set while the sender is held back
}

// output is the machine's bus.Bus.Output.
func (c *chassis) output(from bus.Device, port int, word uint16) {
	m := c.task.Machine
	if cable := c.points[1+m.Bus.Index(from)].cables[int32(port)]; cable != nil && !m.Rewound {
		cable.send(m, word)
	}
}

func (c *cable) send(from *machine.Machine, word uint16) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.words = append(c.words, word); len(c.words) >= limits.SerialWords && c.release == nil {
		c.release = from.Hold()
	}
	if !c.busy {
		c.busy = true
		go c.drain()
	}
}

func (c *cable) drain() {
	for {
		c.mu.Lock()
		words, release := c.words, c.release
		c.words, c.release, c.busy = nil, nil, len(words) > 0
		c.mu.Unlock()
		if release != nil {
			release()
		}
		if len(words) == 0 {
			return
		}
		for burst := range slices.Chunk(words, limits.SerialWords/8) {
			if errors.Is(c.registry.deliver(c.to, bus.EventSerial, burst), imxp.ErrBusy) {
				_ = c.registry.deliver(c.to, bus.EventSerialLost, nil) // all that can be done
			}
		}
	}
}

func (c *cable) carrying() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.busy
}
