package imxp

import (
	"bytes"
	"iter"
	"time"

	"github.com/isicpud/isicpud/internal/limits"
)

// A Message is what one frame carries, or several parts together.
type Message struct {
	Code    Code
	Reply   bool
	Tx      uint32 // 0 if it is not part of a transaction
	Payload []byte
}

// Frames splits the message into frames with at most size bytes of payload.
func (m Message) Frames(size int) iter.Seq[Frame] {
	return func(yield func(Frame) bool) {
		f := Frame{Code: m.Code, Tx: m.Tx}
		if m.Reply {
			f.Flags |= Response
		}
		if m.Tx != 0 {
			f.Flags |= Transact
		}
		if len(m.Payload) > size {
			f.Flags |= Multi
			f.Final = uint16((len(m.Payload) - 1) / size)
		}
		for index := 0; index <= int(f.Final); index++ {
			f.Index, f.Payload = uint16(index), m.Payload[index*size:min((index+1)*size, len(m.Payload))]
			if !yield(f) {
				return
			}
		}
	}
}

// An Assembler joins parts into messages, within bounds on their number, size
// and age.
type Assembler struct {
	Framing  Framing
	MaxBytes int // of all partial messages together

	partials map[messageKey]*partial
	bytes    int
}

type messageKey struct {
	code  Code
	reply bool
	tx    uint32
}

type partial struct {
	parts   map[uint16][]byte
	final   uint16
	bytes   int
	touched time.Time
}

// ErrTooManyPartials leaves the Assembler as it was, so over datagrams the frame
// can be dropped to be sent again.
const ErrTooManyPartials = FramingError("too many multipart messages are unfinished")

// partOverhead is charged for each part, so that empty ones are not free.
const partOverhead = 48

// Add takes a frame, and returns the message that it completes, if any. A
// message of one frame shares that frame's payload. Any error is a FramingError.
func (a *Assembler) Add(f *Frame, now time.Time) (m Message, complete bool, err error) {
	m = Message{f.Code, f.Flags&Response != 0, f.Tx, f.Payload}
	if f.Flags&Multi != 0 || len(a.partials) > 0 {
		if m.Payload, complete, err = a.join(f, messageKey{m.Code, m.Reply, m.Tx}, now); !complete {
			return Message{}, false, err
		}
	}
	err = m.Code.checkLength(len(m.Payload))
	return m, err == nil, err
}

func (a *Assembler) join(f *Frame, key messageKey, now time.Time) (payload []byte, complete bool, err error) {
	for _, p := range a.partials {
		if now.Sub(p.touched) > limits.PartialAge {
			return nil, false, FramingError("a multipart message was left unfinished")
		}
	}
	p, index := a.partials[key], f.Index
	switch {
	case f.Flags&Multi == 0 && (p == nil || a.Framing == Datagram):
		return f.Payload, true, nil
	case f.Flags&Multi == 0: // on a stream, the last part need not have M
		if index = p.final; len(p.parts) != int(index) {
			return nil, false, FramingError("a multipart message ended early")
		}
	case p == nil && len(a.partials) == limits.PartialMessages:
		return nil, false, ErrTooManyPartials
	case p == nil:
		if a.partials == nil {
			a.partials = map[messageKey]*partial{}
		}
		p = &partial{parts: map[uint16][]byte{}, final: f.Final}
		a.partials[key] = p
	case p.final != f.Final:
		return nil, false, FramingError("the parts of a message disagree on how many there are")
	}

	if _, repeated := p.parts[index]; repeated {
		return nil, false, FramingError("a part of a message came twice")
	}
	cost := len(f.Payload) + partOverhead
	p.parts[index], p.bytes, p.touched = bytes.Clone(f.Payload), p.bytes+cost, now
	a.bytes += cost
	if a.bytes > a.MaxBytes {
		return nil, false, FramingError("multipart messages are too large")
	}
	if len(p.parts) <= int(p.final) {
		return nil, false, nil
	}

	delete(a.partials, key)
	a.bytes -= p.bytes
	payload = make([]byte, 0, p.bytes)
	for i := range len(p.parts) {
		payload = append(payload, p.parts[uint16(i)]...)
	}
	return payload, true, nil
}
