package session

import (
	"bytes"
	"errors"
	"io"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// Acknowledgements wait a moment, so that one frame can carry several.
const (
	ackDelay = 2 * time.Millisecond
	ackBatch = limits.Window / 4
)

// inbound is the receiving half of a Datagram.
type inbound struct {
	heard     time.Time
	history   history
	assembler imxp.Assembler
	acks      []uint32
	newest    map[uint32]int64 // on a client, the latest sync of each object
}

// Deliver takes a datagram from the peer, and reports whether it had a frame that
// is the newest so far. It does not block, and does not keep the datagram.
func (d *Datagram) Deliver(datagram []byte) (newest bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	highest := d.history.highest
	for len(datagram) > 0 && d.err == nil {
		var f imxp.Frame
		size, err := f.Parse(datagram, imxp.Datagram)
		if errors.Is(err, io.ErrUnexpectedEOF) {
			err = imxp.FramingError("a datagram ends in the middle of a frame")
		}
		if err == nil {
			err = d.take(&f, time.Now())
		}
		if err != nil {
			d.fail(err)
			break
		}
		datagram = datagram[size:]
	}
	return d.history.highest > highest
}

func (d *Datagram) take(f *imxp.Frame, now time.Time) error {
	if d.config.Nonce == 0 && (f.Code == imxp.SessionHello || f.Code == imxp.SessionTerminate) {
		// The answer stands for an acknowledgement, which an unproven address cannot have.
		if hello, err := imxp.ParseHello(f.Payload); err == nil && f.Code == imxp.SessionHello {
			d.config.Nonce = hello.SessionNonce
		}
		d.reliable, d.heard = nil, now
		return d.accept(f, now)
	}
	if d.config.Nonce == 0 {
		d.config.Nonce = f.Nonce // the hello went another way
	}
	n := int64(0)
	if f.Nonce == d.config.Nonce {
		n = d.history.widen(f.Sequence)
	}
	if n == 0 || d.history.forgotten(n) {
		return nil
	}
	d.heard = now
	if !d.history.has(n) {
		if f.Code == imxp.Ack {
			d.takeAcks(f.Payload, now)
		} else if err := d.acceptInTurn(f, n, now); errors.Is(err, errNotNow) {
			return nil
		} else if err != nil {
			return err
		}
		d.history.add(n)
	}
	if f.Flags&imxp.Acknowledge != 0 {
		d.persistent = true
		d.acks = append(d.acks, f.Sequence)
		if len(d.acks) == ackBatch {
			d.flushAcks()
		}
		d.wakeBy(now.Add(ackDelay))
	}
	return nil
}

// errNotNow leaves a frame unacknowledged, for its sender to deal with as lost.
var errNotNow = errors.New("not now")

// acceptInTurn refuses a sync that a newer one has overtaken.
func (d *Datagram) acceptInTurn(f *imxp.Frame, n int64, now time.Time) error {
	isSync := d.client && (f.Code.IsMemory() || f.Code.IsState()) && f.Flags&(imxp.Response|imxp.Transact) == 0
	id := imxp.ObjectID(f.Payload)
	full := len(d.inbox) == cap(d.inbox) || d.waiting.Load() > int64(d.config.MaxBytes)
	if full || isSync && n < d.newest[id] {
		return errNotNow
	}
	err := d.accept(f, now)
	if errors.Is(err, imxp.ErrTooManyPartials) {
		return errNotNow
	}
	if isSync {
		if d.newest == nil {
			d.newest = map[uint32]int64{}
		}
		d.newest[id] = n
	}
	return err
}

func (d *Datagram) accept(f *imxp.Frame, now time.Time) error {
	m, complete, err := d.assembler.Add(f, now)
	if complete && len(d.inbox) < cap(d.inbox) {
		if f.Flags&imxp.Multi == 0 {
			m.Payload = bytes.Clone(m.Payload)
		}
		d.waiting.Add(int64(len(m.Payload)))
		d.inbox <- m
	}
	return err
}

func (d *Datagram) flushAcks() {
	if len(d.acks) > 0 {
		f := d.number(imxp.Frame{Code: imxp.Ack, Payload: imxp.Uint32s(d.acks...)})
		d.write(&f)
		d.acks = d.acks[:0]
	}
}
