// Package session is the part of IMXP that is the same for every transport and
// for both ends: hello, ping, options, extensions and transactions. It also has
// the Links that turn a stream or datagrams into whole messages.
package session

import (
	"context"
	"errors"
	"fmt"
	"net"
	"runtime/debug"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/isicpud/isicpud/imxp"
)

// Config is what one end of a session offers.
type Config struct {
	Extensions []imxp.Extension
	Options    []Option
	// Nonce is the session nonce that answers a hello. It is 0 at the end that
	// sends the hello.
	Nonce uint32
	// Opened is true if the hello was exchanged before there was a Session.
	Opened bool
	// Handle receives every message that is not about the session itself, nor the
	// reply to a Call. Its error goes to the peer, unless it has replied already.
	// It runs on the link's goroutine, so a link's requests are handled in order.
	Handle func(*Request) error
	// Sending, if set, hears the size of each reply, and calls send.
	Sending func(bytes int, send func())
}

// A Session is one conversation with a peer. It is safe for concurrent use.
type Session struct {
	config  Config
	ctx     context.Context
	cancel  context.CancelCauseFunc
	nonce   atomic.Uint32 // 0 until the hello
	closing sync.Once

	mu             sync.Mutex
	links          []Link
	refusals       int // of hellos
	settings       map[imxp.Option]uint32
	optionsChanged chan struct{}
	active         []imxp.Extension
	calls          map[uint32]chan imxp.Message
	lastTx         uint32
}

// Reasons for a session to end that are not faults.
var (
	ErrClosed     = errors.New("the session was closed")
	ErrTerminated = errors.New("the peer ended the session")
)

// ErrPanic is why a session ends when its handler panics.
var ErrPanic = errors.New("panic")

// New returns a session with no links.
func New(config Config) *Session {
	s := &Session{config: config, settings: map[imxp.Option]uint32{}, calls: map[uint32]chan imxp.Message{}}
	s.optionsChanged = make(chan struct{})
	if config.Opened {
		s.nonce.Store(config.Nonce)
	}
	s.ctx, s.cancel = context.WithCancelCause(context.Background())
	return s
}

// Context ends when the session does. Its cause is why.
func (s *Session) Context() context.Context { return s.ctx }

// Nonce is the session nonce, or 0 before the hello.
func (s *Session) Nonce() uint32 { return s.nonce.Load() }

// Serve handles what arrives on the session's main link until the session ends,
// and returns why it did.
func (s *Session) Serve(link Link) error {
	s.Close(s.receive(link))
	link.Close(nil)
	return context.Cause(s.ctx)
}

// Extend is Serve for a further link, which can fall silent or be closed without
// ending the session.
func (s *Session) Extend(link Link) {
	if err := s.receive(link); !errors.Is(err, ErrSilent) && !errors.Is(err, net.ErrClosed) {
		s.Close(err)
	}
	link.Close(nil)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.links = slices.DeleteFunc(s.links, func(l Link) bool { return l == link })
}

func (s *Session) receive(link Link) error {
	s.mu.Lock()
	s.links = append(s.links, link)
	s.mu.Unlock()
	for s.ctx.Err() == nil {
		m, err := link.Receive()
		if err == nil && s.ctx.Err() == nil {
			err = s.dispatch(&Request{Message: m, Link: link, session: s})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Close ends the session and tells the peer, with the code of cause. It returns
// once the links are closed, whoever closed them.
func (s *Session) Close(cause error) {
	s.closing.Do(func() {
		var refused refusal
		errors.As(cause, &refused)
		farewell := &imxp.Message{
			Code:    imxp.SessionTerminate,
			Payload: imxp.Terminate{Errno: imxp.ErrnoOf(cause), Extra: refused.helloNonce}.Append(nil),
		}
		if errors.Is(cause, ErrTerminated) {
			farewell = nil
		}
		if cause == nil {
			cause = ErrClosed
		}
		s.cancel(cause)
		s.mu.Lock()
		links := slices.Clone(s.links)
		s.mu.Unlock()
		for _, link := range links {
			link.Close(farewell)
		}
	})
}

// dispatch handles one message. Its error ends the session.
func (s *Session) dispatch(r *Request) (fatal error) {
	defer func() {
		if failure := recover(); failure != nil {
			fatal = fmt.Errorf("%w in message %s: %v\n%s", ErrPanic, r.Code, failure, debug.Stack())
		}
	}()
	switch {
	case r.Code == imxp.SessionTerminate:
		t, _ := imxp.ParseTerminate(r.Payload) // its length has been checked
		if t.Errno == 0 {
			return ErrTerminated
		}
		return fmt.Errorf("%w: %w", ErrTerminated, t.Errno)
	case r.Code == imxp.Ping || r.Code == imxp.Echo:
		if r.IsReply() {
			return nil
		}
		return r.Respond(imxp.Pong, r.Payload)
	case s.answersCall(r.Message), r.Code == imxp.Pong:
		return nil
	case r.Code == imxp.SessionHello && s.config.Nonce != 0:
		return s.answerHello(r)
	case s.Nonce() == 0:
		return imxp.Errorf(imxp.ErrPrerequisite, "message %s came before the hello", r.Code)
	}
	handle := s.config.Handle
	if negotiate := negotiations[r.Code]; negotiate != nil {
		handle = negotiate
	}
	return r.finish(handle(r))
}
