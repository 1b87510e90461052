package server

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"log/slog"
	"maps"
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
			ID:  imxp.OptionInterval,
			Min: uint32(limits.MinSyncInterval.Milliseconds()), Max: uint32(limits.MaxSyncInterval.Milliseconds()),
			Default: defaultInterval, PlainDefault: defaultInterval,
		},
	},
}

// An origin is where a session came from.
type origin struct {
	address   netip.Addr
	allowsUDP bool
	relayed   *access.Grant // set if another node passes the session on
	nonce     uint32        // set beforehand only if the hello has been answered
}

// A peer is the server's side of one session.
type peer struct {
	origin
	server  *Server
	session *session.Session
	grant   atomic.Pointer[access.Grant]
	outbox  outbox

	handling sync.RWMutex  // read-locked during each request
	exchange atomic.Uint32 // the one whose channels it uses

	mu      sync.Mutex
	mirrors map[session.Link]*mirror
	// holdings are what the session must give up when it ends.
	holdings map[holding]releaser
}

// A holding is something of one kind that a session has of an object.
type holding struct {
	kind imxp.Code // the request that made it
	id   uint32
}

type releaser interface{ release() }

type releaseFunc func()

func (f releaseFunc) release() { f() }

func (p *peer) held(h holding) releaser {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.holdings[h]
}

// swap puts in a holding, or with nil takes it out, and returns what was there.
func (p *peer) swap(h holding, with releaser) releaser {
	p.mu.Lock()
	defer p.mu.Unlock()
	before := p.holdings[h]
	if p.holdings[h] = with; with == nil {
		delete(p.holdings, h)
	}
	return before
}

func (p *peer) releaseAll() {
	p.mu.Lock()
	holdings := slices.Collect(maps.Keys(p.holdings))
	p.mu.Unlock()
	for _, h := range holdings {
		if held := p.swap(h, nil); held != nil {
			held.release()
		}
	}
}

// queue counts bytes as waiting on the peer, until done is called.
func (p *peer) queue(bytes int) (done func()) {
	own := p.grant.Load().Quota
	add := func(n int64) { own.Queued.Add(n); p.server.quota.Queued.Add(n) }
	add(int64(bytes))
	return func() { add(-int64(bytes)) }
}

// limited counts a refusal by a quota.
func (s *Server) limited(err error) error {
	if err != nil {
		s.counts.limited.Add(1)
	}
	return err
}

func randomNonce() (nonce uint32) {
	for nonce == 0 {
		_ = binary.Read(rand.Reader, binary.LittleEndian, &nonce) // crypto/rand cannot fail
	}
	return nonce
}

// admit makes a session for a link. If there is no room, it says so on the link,
// closes it, and returns nil.
func (s *Server) admit(link session.Link, from origin) *peer {
	p := &peer{origin: from, server: s, outbox: outbox{link: link}, mirrors: map[session.Link]*mirror{}, holdings: map[holding]releaser{}}
	p.grant.Store(cmp.Or(from.relayed, s.gate.Anonymous()))
	if !s.register(p) {
		link.Close(&imxp.Message{Code: imxp.SessionTerminate, Payload: imxp.Terminate{Errno: imxp.ErrBusy}.Append(nil)})
		return nil
	}
	return p
}

func (s *Server) register(p *peer) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || s.peers[p.nonce] != nil || s.limited(s.quota.Join()) != nil {
		return false
	}
	p.grant.Load().Quota.Sessions.Add(1) // it is anonymous, or another node has let it in
	config := offer
	config.Opened = p.nonce != 0
	for p.nonce == 0 || s.peers[p.nonce] != nil {
		p.nonce = randomNonce()
	}
	config.Nonce, config.Handle = p.nonce, p.handle
	config.Sending = func(bytes int, send func()) {
		defer p.queue(bytes)()
		send()
	}
	p.session = session.New(config)
	s.peers[p.nonce] = p
	return true
}

// run serves the session until it ends.
func (p *peer) run(serve func() error) {
	patience := time.AfterFunc(limits.HelloTimeout, func() {
		if p.session.Nonce() == 0 {
			p.session.Close(imxp.Errorf(imxp.ErrPrerequisite, "no hello came"))
		}
	})
	defer patience.Stop()

	cause := serve()

	p.handling.Lock() // a request on a second link may still be under way
	defer p.handling.Unlock()
	p.releaseAll()
	s := p.server
	s.quota.Leave()
	p.grant.Load().Quota.Leave()
	s.mu.Lock()
	delete(s.peers, p.nonce)
	s.mu.Unlock()
	level := slog.LevelInfo
	if errors.Is(cause, io.EOF) || errors.Is(cause, session.ErrClosed) || errors.Is(cause, session.ErrTerminated) {
		level = slog.LevelDebug
	} else if errors.Is(cause, session.ErrPanic) {
		level = slog.LevelError
	}
	s.log.Log(p.session.Context(), level, "session ended", "peer", p.address, "cause", cause)
}
