package server

import (
	"sync"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
)

// An outbox holds the messages that others have for a peer, so that a slow peer
// delays nobody else.
type outbox struct {
	link session.Link

	mu       sync.Mutex
	queue    []imxp.Message
	draining bool
}

// post queues a message without waiting. A peer that falls too far behind is
// dropped.
func (p *peer) post(m imxp.Message) {
	o := &p.outbox
	o.mu.Lock()
	defer o.mu.Unlock()
	switch {
	case len(o.queue) > limits.Notices:
	case len(o.queue) == limits.Notices:
		o.queue = append(o.queue, m)
		go p.session.Close(imxp.Errorf(imxp.ErrNoMemory, "too many messages were waiting for the peer"))
	default:
		if o.queue = append(o.queue, m); !o.draining {
			o.draining = true
			go p.drain()
		}
	}
}

// drain ends when the queue is empty, or with the session.
func (p *peer) drain() {
	o := &p.outbox
	for {
		o.mu.Lock()
		batch := o.queue
		o.queue, o.draining = nil, len(batch) > 0
		o.mu.Unlock()
		if len(batch) == 0 {
			return
		}
		if err := o.link.Send(batch...); err != nil {
			p.session.Close(err)
			return
		}
	}
}

// announce tells the other sessions that want notices, and may see an object, of
// a change that p made to it.
func (p *peer) announce(about objects.Info, code imxp.Code, payload []byte) {
	for _, other := range p.server.allPeers() {
		if other != p && other.session.Option(imxp.OptionNotices, other.outbox.link) != 0 && other.grant.Load().Covers(about) {
			other.post(imxp.Message{Code: code, Payload: payload})
		}
	}
}
