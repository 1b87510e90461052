package server

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"log/slog"
	"math"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/access"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/session"
	isisync "github.com/isicpud/isicpud/sync"
)

const defaultInterval = 50 // milliseconds

// offer is what the server's side of every session has.
var offer = session.Config{
	Extensions: imxp.AllExtensions(),
	Options: []session.Option{
		{ID: imxp.OptionEncodings, Max: isisync.AllEncodings, Default: isisync.AllEncodings},
		{ID: imxp.OptionNotices, Max: math.MaxUint32},
		{
			ID:           imxp.OptionInterval,
			Min:          uint32(limits.MinSyncInterval.Milliseconds()),
			Max:          uint32(limits.MaxSyncInterval.Milliseconds()),
			Default:      defaultInterval,
			PlainDefault: defaultInterval,
		},
	},
}

// An origin is where a session came from.
type origin struct {
	address   netip.Addr
	allowsUDP bool
	nonce     uint32 // set beforehand only if the hello has been answered

	// Set if another node passes the session on.
	relayed    *access.Grant
	extensions []imxp.Extension // that it is offered besides the usual ones
}

// A peer is the server's side of one session.
type peer struct {
	origin
	server    *Server
	session   *session.Session
	grant     atomic.Pointer[access.Grant]
	outbox    outbox
	resources resources

	handling sync.RWMutex  // read-locked during each request
	exchange atomic.Uint32 // the one whose channels it uses

	mirrorsMu sync.Mutex
	mirrors   map[session.Link]*mirror
}

// countQueued counts bytes as waiting on the peer, until dequeue is called.
func (p *peer) countQueued(bytes int) (dequeue func()) {
	tokenQuota := p.grant.Load().Quota
	tokenQuota.Queued.Add(int64(bytes))
	p.server.quota.Queued.Add(int64(bytes))
	return func() {
		tokenQuota.Queued.Add(-int64(bytes))
		p.server.quota.Queued.Add(-int64(bytes))
	}
}

// queueIsFull reports whether the token or the server has its limit of queued bytes.
func (p *peer) queueIsFull() bool { return p.grant.Load().Quota.Full() || p.server.quota.Full() }

func randomNonce() (nonce uint32) {
	for nonce == 0 {
		_ = binary.Read(rand.Reader, binary.LittleEndian, &nonce) // crypto/rand cannot fail
	}
	return nonce
}

// admit makes a session for a link. If there is no room, it says so on the link,
// closes it, and returns nil.
func (s *Server) admit(link session.Link, from origin) *peer {
	p := &peer{
		origin:  from,
		server:  s,
		outbox:  outbox{link: link},
		mirrors: map[session.Link]*mirror{},
	}
	p.grant.Store(cmp.Or(from.relayed, s.gate.Anonymous()))
	if !s.register(p) {
		busy := imxp.Terminate{Errno: imxp.ErrBusy}
		link.Close(&imxp.Message{Code: imxp.SessionTerminate, Payload: busy.Append(nil)})
		return nil
	}
	return p
}

func (s *Server) register(p *peer) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || s.peers[p.nonce] != nil {
		return false
	}
	if err := s.countLimited(s.quota.Join()); err != nil {
		return false
	}
	p.grant.Load().Quota.Sessions.Add(1) // it is anonymous, or another node has let it in

	greeted := p.nonce != 0
	for p.nonce == 0 || s.peers[p.nonce] != nil {
		p.nonce = randomNonce()
	}
	p.session = p.newSession(greeted)
	s.peers[p.nonce] = p
	return true
}

func (p *peer) newSession(greeted bool) *session.Session {
	config := offer
	config.Extensions = append(slices.Clip(offer.Extensions), p.extensions...)
	config.Opened = greeted
	config.Nonce = p.nonce
	config.Handle = p.handle
	config.Sending = func(bytes int, send func()) {
		dequeue := p.countQueued(bytes)
		defer dequeue()
		send()
	}
	return session.New(config)
}

func (s *Server) unregister(p *peer) {
	s.quota.Leave()
	p.grant.Load().Quota.Leave()
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.peers, p.nonce)
}

// run serves the session until it ends.
func (p *peer) run(serve func() error) {
	helloTimer := time.AfterFunc(limits.HelloTimeout, func() {
		if p.session.Nonce() == 0 {
			p.session.Close(imxp.Errorf(imxp.ErrPrerequisite, "no hello came"))
		}
	})
	defer helloTimer.Stop()

	cause := serve()

	p.handling.Lock() // a request on a second link may still be under way
	defer p.handling.Unlock()
	p.resources.releaseAll()
	p.server.unregister(p)
	p.server.log.Log(p.session.Context(), levelOf(cause), "session ended", "peer", p.address, "cause", cause)
}

// levelOf is how much the end of a session matters to the operator.
func levelOf(cause error) slog.Level {
	switch {
	case errors.Is(cause, io.EOF), errors.Is(cause, session.ErrClosed), errors.Is(cause, session.ErrTerminated):
		return slog.LevelDebug
	case errors.Is(cause, session.ErrPanic):
		return slog.LevelError
	}
	return slog.LevelInfo
}
