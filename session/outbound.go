package session

import (
	"bytes"
	"slices"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// casualAttempts is how often a frame goes to a peer that shows no sign of
// knowing about acknowledgements.
const casualAttempts = 3

// outbound is the sending half of a Datagram.
type outbound struct {
	sequence        uint32
	reliable, syncs []flight // unacknowledged, oldest first
	roundTrip       roundTrip
	misses          int // timeouts of syncs since the last acknowledgement
	spoke, pinged   time.Time

	persistent   bool // the peer knows about acknowledgements
	acknowledged bool // and has sent one
	farewellSent bool
}

// A flight is a frame that waits for its acknowledgement.
type flight struct {
	frame          imxp.Frame
	sent, deadline time.Time
	attempts       int
	lost           func(imxp.Message) // of a sync
}

func (d *Datagram) number(f imxp.Frame) imxp.Frame {
	f.Nonce, f.Sequence = d.config.Nonce, d.sequence
	d.sequence++
	return f
}

func (d *Datagram) write(f *imxp.Frame) {
	d.buffer, d.spoke = f.Append(d.buffer[:0], imxp.Datagram), time.Now()
	d.config.Write(d.buffer)
}

// Send implements Link. It returns once the last frame is in flight.
func (d *Datagram) Send(messages ...imxp.Message) error {
	size := d.config.Size - imxp.Datagram.Size(imxp.Multi|imxp.Transact, 0)
	d.sending.Lock()
	defer d.sending.Unlock()
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, m := range messages {
		if m.Code == imxp.Pong && m.Tx == 0 { // if it is lost, another ping will come
			f := d.number(imxp.Frame{Code: m.Code, Flags: imxp.Response, Payload: m.Payload})
			d.write(&f)
			continue
		}
		m.Payload = bytes.Clone(m.Payload)
		for f := range m.Frames(size) {
			d.launch(&d.reliable, flight{frame: f}, 0)
		}
	}
	return d.err
}

// Offer implements Link.
func (d *Datagram) Offer(messages []imxp.Message, lost func(imxp.Message)) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, m := range messages {
		d.launch(&d.syncs, flight{frame: imxp.Frame{Code: m.Code, Payload: m.Payload}, lost: lost}, d.misses)
	}
	return d.err
}

// launch waits for room in a window, and sends a frame.
func (d *Datagram) launch(window *[]flight, f flight, failures int) {
	// A frame sent again must still be within the receiver's history.
	tooFarAhead := func() bool { return len(d.reliable) > 0 && d.sequence-d.reliable[0].frame.Sequence > historySize/2 }
	for d.err == nil && (len(*window) == limits.Window || tooFarAhead()) {
		d.room.Wait()
	}
	if d.err != nil {
		return
	}
	f.frame.Flags |= imxp.Acknowledge
	f.frame, f.sent, f.attempts = d.number(f.frame), time.Now(), 1
	f.deadline = f.sent.Add(d.roundTrip.timeout(failures))
	*window = append(*window, f)
	d.write(&f.frame)
	d.wakeBy(f.deadline)
}

func (d *Datagram) takeAcks(payload []byte, now time.Time) {
	sequences, _ := imxp.ParseUint32s(payload) // a fragment at the end acknowledges nothing
	acked := func(f flight) bool {
		if !slices.Contains(sequences, f.frame.Sequence) {
			return false
		}
		if f.attempts == 1 { // otherwise it is not known which attempt this answers
			d.roundTrip.sample(now.Sub(f.sent))
		}
		d.misses = 0
		return true
	}
	d.reliable, d.syncs = slices.DeleteFunc(d.reliable, acked), slices.DeleteFunc(d.syncs, acked)
	d.persistent, d.acknowledged = true, true
	d.room.Broadcast()
}

// retransmit deals with the frames whose time is up. A sync is reported lost, to
// be made good from the present state. For a peer that acknowledges nothing, that
// comes to a full sync every longestTimeout.
func (d *Datagram) retransmit(now time.Time) {
	before := len(d.syncs)
	d.syncs = slices.DeleteFunc(d.syncs, func(f flight) bool {
		if f.deadline.After(now) {
			d.wakeBy(f.deadline)
			return false
		}
		f.lost(imxp.Message{Code: f.frame.Code, Payload: f.frame.Payload})
		return true
	})
	if len(d.syncs) < before {
		d.misses++
	}

	kept := d.reliable[:0]
	for _, f := range d.reliable {
		if !f.deadline.After(now) {
			expired := now.Sub(f.sent) >= limits.RetransmitLimit
			if expired && d.acknowledged {
				d.fail(ErrSilent)
			}
			if expired || !d.persistent && f.attempts == casualAttempts {
				continue
			}
			d.write(&f.frame)
			f.deadline = now.Add(d.roundTrip.timeout(f.attempts))
			f.attempts++
		}
		d.wakeBy(f.deadline)
		kept = append(kept, f)
	}
	clear(d.reliable[len(kept):])
	d.reliable = kept
	d.room.Broadcast()
}
