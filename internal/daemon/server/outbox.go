package server

import (
	"sync"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
)

// modestBytes is how much may wait for a peer even when a limit on queued bytes has been reached.
const modestBytes = 64 << 10

// An outbox holds the messages that others have for a peer, so that a slow peer
// delays nobody else.
type outbox struct {
	link session.Link

	mu       sync.Mutex
	queue    []imxp.Message
	dequeues []func() // one for each message
	bytes    int
	draining bool
	dropped  bool
}

// post queues a message without waiting. A peer that falls too far behind is dropped,
// and sooner if a limit on queued bytes has been reached.
func (p *peer) post(m imxp.Message) {
	o := &p.outbox
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.dropped {
		return
	}
	overflowing := len(o.queue) == limits.Notices || o.bytes > limits.NoticeBytes
	crowding := o.bytes > modestBytes && p.queueIsFull()
	if overflowing || crowding {
		o.dropped = true
		go p.session.Close(imxp.Errorf(imxp.ErrNoMemory, "too many messages were waiting for the peer"))
		return
	}
	o.queue = append(o.queue, m)
	o.dequeues = append(o.dequeues, p.countQueued(len(m.Payload)))
	o.bytes += len(m.Payload)
	if !o.draining {
		o.draining = true
		go p.drain()
	}
}

// drain ends when the queue is empty. Once the link has failed that is soon.
func (p *peer) drain() {
	for {
		batch, dequeues := p.outbox.take()
		if len(batch) == 0 {
			return
		}
		if err := p.outbox.link.Send(batch...); err != nil {
			p.session.Close(err)
		}
		for _, dequeue := range dequeues {
			dequeue()
		}
	}
}

// take empties the queue. If it was empty already, drain must end.
func (o *outbox) take() (batch []imxp.Message, dequeues []func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	batch = o.queue
	dequeues = o.dequeues
	o.queue = nil
	o.dequeues = nil
	o.bytes = 0
	o.draining = len(batch) > 0
	return batch, dequeues
}

// announce tells the other sessions that want notices, and may see an object, of
// a change that p made to it.
func (p *peer) announce(about objects.Info, code imxp.Code, payload []byte) {
	for _, other := range p.server.allPeers() {
		if other != p && other.wantsNotices() && other.grant.Load().Covers(about) {
			other.post(imxp.Message{Code: code, Payload: payload})
		}
	}
}

// announceByID is announce for an object that still exists.
func (p *peer) announceByID(id uint32, code imxp.Code, payload []byte) {
	if o, err := p.server.registry.Describe(id); err == nil {
		p.announce(o, code, payload)
	}
}

func (p *peer) wantsNotices() bool { return p.session.Option(imxp.OptionNotices, p.outbox.link) != 0 }
