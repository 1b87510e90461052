package natstest

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// A Wire is a way to NATS that a test can cut, or tamper with.
type Wire struct {
	URLs []string

	cut               sync.RWMutex
	requests, replies atomic.Pointer[Filter]
	connections       sync.Map
}

// A Filter is given each piece of what is sent, and returns what is to arrive in its place. On
// loopback, a small message is in one piece.
type Filter func(piece []byte) []byte

// NewWire leads to each of some servers.
func NewWire(tb testing.TB, servers []*Server) *Wire {
	w := new(Wire)
	for _, s := range servers {
		listener := listen(tb)
		tb.Cleanup(func() { _ = listener.Close() })
		w.URLs = append(w.URLs, "nats://"+listener.Addr().String())
		go w.accept(listener, s.Address)
	}
	return w
}

func (w *Wire) accept(listener net.Listener, server string) {
	for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
		far, err := net.Dial("tcp", server)
		if err != nil {
			_ = near.Close()
			continue
		}
		go w.pass(near, far, &w.requests)
		go w.pass(far, near, &w.replies)
	}
}

func (w *Wire) pass(from, to net.Conn, filter *atomic.Pointer[Filter]) {
	w.connections.Store(to, nil)
	defer w.connections.Delete(to)
	defer to.Close()
	buffer := make([]byte, 64<<10)
	for {
		size, err := from.Read(buffer)
		if err != nil {
			return
		}
		piece := buffer[:size]
		if f := filter.Load(); f != nil && *f != nil {
			piece = (*f)(piece)
		}
		if err := w.deliver(to, piece); err != nil {
			return
		}
	}
}

func (w *Wire) deliver(to net.Conn, piece []byte) error {
	w.cut.RLock()
	w.cut.RUnlock() //nolint:staticcheck // it only waits for the wire to be mended
	_, err := to.Write(piece)
	return err
}

// Cut holds up what is sent, and closes nothing. mend lets it all through, however stale.
func (w *Wire) Cut() (mend func()) {
	w.cut.Lock()
	return w.cut.Unlock
}

// FilterRequests sets the filter for what goes to NATS, or with nil takes it away.
func (w *Wire) FilterRequests(f Filter) { w.requests.Store(&f) }

// FilterReplies does the same for what comes from NATS.
func (w *Wire) FilterReplies(f Filter) { w.replies.Store(&f) }

// HangUp closes every connection. Clients may then make new ones.
func (w *Wire) HangUp() {
	for conn := range w.connections.Range {
		_ = conn.(net.Conn).Close()
	}
}
