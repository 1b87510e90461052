package server

import (
	"bytes"
	"context"
	"slices"
	"sync/atomic"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/session"
)

// A tunnel is a peer's own session with another node. Its goroutine ends with that session.
type tunnel struct {
	peer    *peer
	session *session.Session
	link    session.Link

	hasMovingCode bool // the node took extensionMoving
	// essential is set once it carries a debugger or a recording. If it is then lost the peer's
	// session ends too, or the client would wait in vain.
	essential atomic.Bool
}

func (t *tunnel) release() {
	t.essential.Store(false)
	t.session.Close(nil)
}

// tunnelTo returns the peer's tunnel to a node, which it opens if need be.
func (c *clustered) tunnelTo(ctx context.Context, p *peer, number uint8) (*tunnel, error) {
	key := resourceKey{kind: imxp.SessionHello, id: uint32(number)}
	if t, has := p.resources.get(key).(*tunnel); has && t.session.Context().Err() == nil {
		return t, nil
	}
	grant := p.grant.Load()
	conn, err := c.node.Dial(ctx, number, grant.Name, grant.Grant)
	if err != nil {
		return nil, err
	}
	t := newTunnel(p, session.NewStream(conn, limits.ReplyBytes, false))
	if err := t.open(ctx); err != nil {
		t.release()
		return nil, err
	}
	if old := p.resources.put(key, t); old != nil {
		old.release()
	}
	return t, nil
}

func newTunnel(p *peer, link session.Link) *tunnel {
	t := &tunnel{peer: p, link: link}
	t.session = session.New(session.Config{Handle: t.passBack})
	go t.serve()
	return t
}

func (t *tunnel) serve() {
	cause := t.session.Serve(t.link)
	if t.essential.Load() {
		t.peer.session.Close(imxp.Errorf(imxp.ErrFailed, "the machine's node has gone: %v", cause))
	}
}

// passBack gives the peer a message that the node sent unasked, such as a debugger's.
func (t *tunnel) passBack(notice *session.Request) error {
	notice.Reply = true // so that nothing is sent in answer
	if notice.Tx == 0 {
		t.peer.post(imxp.Message{Code: notice.Code, Payload: bytes.Clone(notice.Payload)})
	}
	return nil
}

func (t *tunnel) open(ctx context.Context) error {
	if err := t.session.Open(ctx, t.link); err != nil {
		return err
	}
	wanted := append(imxp.AllExtensions(), extensionMoving)
	reply, err := t.call(ctx, imxp.EnableExtensions, imxp.List(wanted...))
	if err != nil {
		return err
	}
	active, err := imxp.ParseExtensions(reply.Payload)
	t.hasMovingCode = slices.Contains(active, extensionMoving)
	return err
}

func (t *tunnel) call(ctx context.Context, code imxp.Code, payload []byte) (imxp.Message, error) {
	return t.session.Call(ctx, t.link, imxp.Message{Code: code, Payload: payload})
}

// forward passes a request on, and its reply back.
func (t *tunnel) forward(r *session.Request) error {
	reply, err := t.call(t.peer.session.Context(), r.Code, bytes.Clone(r.Payload))
	if err != nil {
		return err
	}
	if r.Code == imxp.DebugAttach || r.Code == imxp.StartRecording {
		t.essential.Store(true)
	}
	if reply.Code == imxp.StatusReply {
		return nil // the peer's session sends its own
	}
	if reply.Code.IsState() {
		if part, err := imxp.ParseStatePart(reply); err == nil {
			return respondState(r, part) // which splits it as the peer's link needs
		}
	}
	return r.Respond(reply.Code, reply.Payload)
}
