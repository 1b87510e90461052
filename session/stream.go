package session

import (
	"bufio"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

const (
	// flushSize is how much a stream gathers before it writes.
	flushSize = 32 << 10
	// farewellTime is how long a closing link tries to say why.
	farewellTime = 250 * time.Millisecond
)

var errStalled = errors.New("the peer stopped reading")

// A stream is a Link over a reliable, ordered connection.
type stream struct {
	conn    net.Conn
	traits  Traits
	done    chan struct{}
	closed  atomic.Bool
	stalled atomic.Bool

	in        *bufio.Reader
	consumed  int // the size of the frame whose payload the receiver still has
	assembler imxp.Assembler

	sending sync.Mutex
	out     []byte
	broken  error // a write failed, perhaps in the middle of a frame
}

// NewStream returns a Link over conn that holds at most maxBytes of unfinished
// multipart messages. plain is as in Traits.
func NewStream(conn net.Conn, maxBytes int, plain bool) Link {
	return &stream{
		conn:      conn,
		done:      make(chan struct{}),
		traits:    Traits{Plain: plain, SyncPayload: imxp.MaxPayload},
		in:        bufio.NewReaderSize(conn, imxp.Stream.Size(imxp.Multi|imxp.Transact, imxp.MaxPayload)),
		assembler: imxp.Assembler{Framing: imxp.Stream, MaxBytes: maxBytes},
	}
}

func (s *stream) Traits() Traits { return s.traits }

func (s *stream) Done() <-chan struct{} { return s.done }

func (s *stream) Receive() (imxp.Message, error) {
	var f imxp.Frame
	for {
		if err := s.readFrame(&f); err != nil {
			if s.stalled.Load() {
				err = errStalled
			}
			return imxp.Message{}, err
		}
		if m, complete, err := s.assembler.Add(&f, time.Now()); complete || err != nil {
			return m, err
		}
	}
}

// readFrame parses in the read buffer, so that it copies and allocates nothing.
func (s *stream) readFrame(f *imxp.Frame) error {
	_, _ = s.in.Discard(s.consumed) // those bytes are in the buffer
	s.consumed = 0
	for size := 1; ; {
		data, err := s.in.Peek(max(size, s.in.Buffered()))
		if err != nil {
			return err
		}
		if size, err = f.Parse(data, imxp.Stream); !errors.Is(err, io.ErrUnexpectedEOF) {
			s.consumed = size
			return err
		}
	}
}

func (s *stream) Send(messages ...imxp.Message) error {
	s.sending.Lock()
	defer s.sending.Unlock()
	for _, m := range messages {
		for f := range m.Frames(imxp.MaxPayload) {
			s.out = f.Append(s.out, imxp.Stream)
			if len(s.out) >= flushSize {
				s.flush()
			}
		}
	}
	s.flush()
	return s.broken
}

func (s *stream) Offer(messages []imxp.Message, _ func(imxp.Message)) error {
	return s.Send(messages...)
}

func (s *stream) flush() {
	if s.broken == nil && len(s.out) > 0 {
		s.broken = s.write(s.out)
	}
	s.out = s.out[:0]
}

func (s *stream) write(data []byte) error {
	_ = s.conn.SetWriteDeadline(time.Now().Add(limits.WriteTimeout))
	if s.closed.Load() {
		return net.ErrClosed
	}
	_, err := s.conn.Write(data)
	if err != nil {
		s.stalled.Store(errors.Is(err, os.ErrDeadlineExceeded))
		_ = s.conn.Close() // so that the receiver finds out too
	}
	return err
}

func (s *stream) Close(last *imxp.Message) {
	if s.closed.Swap(true) {
		return
	}
	close(s.done)
	defer s.conn.Close()
	if last == nil {
		return
	}
	// The deadline also frees a sender that is stuck with the lock.
	_ = s.conn.SetDeadline(time.Now().Add(farewellTime))
	s.sending.Lock()
	defer s.sending.Unlock()
	if s.broken != nil {
		return
	}
	_ = s.conn.SetDeadline(time.Now().Add(farewellTime))
	f := imxp.Frame{Code: last.Code, Payload: last.Payload}
	if _, err := s.conn.Write(f.Append(nil, imxp.Stream)); err != nil {
		return
	}
	// Closing with input unread resets the connection, which could destroy the
	// farewell before the peer has read it.
	if half, ok := s.conn.(interface{ CloseWrite() error }); ok && half.CloseWrite() == nil {
		_, _ = io.Copy(io.Discard, s.conn)
	}
}
