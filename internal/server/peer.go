package server

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"io"
	"log/slog"
	"math"
	"net"
	"sync"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/session"
	isisync "github.com/isicpud/isicpud/sync"
)

const defaultInterval = 50 // milliseconds

// offer is what the server's side of every session has.
var offer = session.Config{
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

// A peer is the server's side of one session.
type peer struct {
	server  *Server
	session *session.Session
	nonce   uint32
	address net.Addr
	outbox  outbox

	mu      sync.Mutex
	mirrors map[session.Link]*mirror
}

// serve runs a new session on its first link, until the session ends.
func (s *Server) serve(link session.Link, address net.Addr) {
	p, err := s.admit(link, address)
	if err != nil {
		link.Close(&imxp.Message{Code: imxp.SessionTerminate, Payload: imxp.Terminate{Errno: imxp.ErrnoOf(err)}.Append(nil)})
		return
	}
	p.run(link)
}

func (s *Server) admit(link session.Link, address net.Addr) (*peer, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || len(s.peers) >= limits.Sessions {
		return nil, imxp.ErrBusy
	}
	p := &peer{server: s, address: address, outbox: outbox{link: link}, mirrors: map[session.Link]*mirror{}}
	for p.nonce == 0 || s.peers[p.nonce] != nil {
		_ = binary.Read(rand.Reader, binary.LittleEndian, &p.nonce) // crypto/rand cannot fail
	}
	config := offer
	config.Nonce, config.Handle = p.nonce, p.handle
	p.session = session.New(config)
	s.peers[p.nonce] = p
	return p, nil
}

func (p *peer) run(link session.Link) {
	patience := time.AfterFunc(limits.HelloTimeout, func() {
		if p.session.Nonce() == 0 {
			p.session.Close(imxp.Errorf(imxp.ErrPrerequisite, "no hello came"))
		}
	})
	defer patience.Stop()

	cause := p.session.Serve(link)

	s := p.server
	s.mu.Lock()
	delete(s.peers, p.nonce)
	s.mu.Unlock()
	level := slog.LevelInfo
	if errors.Is(cause, io.EOF) || errors.Is(cause, session.ErrClosed) || errors.Is(cause, session.ErrTerminated) {
		level = slog.LevelDebug
	}
	s.log.Log(p.session.Context(), level, "session ended", "peer", p.address, "cause", cause)
}
