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
	unqueue  []func()
	bytes    int
	draining bool
	dropped  bool
}

// post queues a message without waiting. A peer that falls too far behind is dropped,
// and sooner if a limit on queued bytes has been reached.
func (p *peer) post(m imxp.Message) {
	const modest = 64 << 10
	o := &p.outbox
	o.mu.Lock()
	defer o.mu.Unlock()
	crowded := o.bytes > modest && (p.grant.Load().Quota.Full() || p.server.quota.Full())
	switch {
	case o.dropped:
	case len(o.queue) == limits.Notices || o.bytes > limits.NoticeBytes || crowded:
		o.dropped = true
		go p.session.Close(imxp.Errorf(imxp.ErrNoMemory, "too many messages were waiting for the peer"))
	default:
		o.queue, o.unqueue, o.bytes = append(o.queue, m), append(o.unqueue, p.queue(len(m.Payload))), o.bytes+len(m.Payload)
		if !o.draining {
			o.draining = true
			go p.drain()
		}
	}
}

// drain ends when the queue is empty. Once the link has failed that is soon.
func (p *peer) drain() {
	for o := &p.outbox; ; {
		o.mu.Lock()
		batch, unqueue := o.queue, o.unqueue
		o.queue, o.unqueue, o.bytes, o.draining = nil, nil, 0, len(batch) > 0
		o.mu.Unlock()
		if len(batch) == 0 {
			return
		}
		if err := o.link.Send(batch...); err != nil {
			p.session.Close(err)
		}
		for _, done := range unqueue {
			done()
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
