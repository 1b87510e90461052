package serial

import (
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

// burstWords is the most that go in one event.
const burstWords = limits.SerialWords / 8

// A Cable carries words one way. Its goroutine lasts while there are any, so that
// no machine waits for another's lock.
type Cable struct {
	network    *Network
	to         Plug
	toExchange bool

	mu       sync.Mutex
	words    []uint16
	draining bool
	release  func() // set while the sender is held back
}

// To is the far end.
func (c *Cable) To() Plug { return c.to }

// EndsWithServer reports whether the far end is a session that this server's stop would end. In a
// cluster the session outlasts a machine's move.
func (c *Cable) EndsWithServer() bool { return c.toExchange && c.network.remote == nil }

func (c *Cable) send(from *machine.Machine, word uint16) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.words = append(c.words, word)
	if len(c.words) >= limits.SerialWords && c.release == nil {
		c.release = from.Hold()
	}
	if !c.draining {
		c.draining = true
		go c.drain()
	}
}

func (c *Cable) drain() {
	for {
		words, release := c.take()
		if release != nil {
			release()
		}
		if len(words) == 0 {
			return
		}
		for burst := range slices.Chunk(words, burstWords) {
			err := c.network.deliver(c.to, bus.EventSerial, burst)
			if errors.Is(err, imxp.ErrBusy) {
				_ = c.network.deliver(c.to, bus.EventSerialLost, nil) // all that can be done
			}
		}
	}
}

// take empties the cable. If it was empty already, the goroutine must end.
func (c *Cable) take() (words []uint16, release func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	words = c.words
	release = c.release
	c.words = nil
	c.release = nil
	c.draining = len(words) > 0
	return words, release
}

func (c *Cable) isDraining() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.draining
}

// AwaitEmpty returns once cables have delivered all their words, or after a timeout.
func AwaitEmpty(cables []*Cable, timeout time.Duration) {
	deadline := time.Now().Add(timeout)
	for slices.ContainsFunc(cables, (*Cable).isDraining) && time.Now().Before(deadline) {
		time.Sleep(time.Millisecond)
	}
}
