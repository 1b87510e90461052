package session

import (
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// ErrSilent is why a link fails when nothing has come from the peer for too long.
var ErrSilent = errors.New("the peer has stopped answering")

// DatagramConfig describes one end of a Datagram link.
type DatagramConfig struct {
	// Write sends one datagram, or loses it. It must not keep the slice.
	Write func([]byte)
	// Closed, if set, is called by the first Close. It must not use the link.
	Closed func()
	// Nonce is the session nonce. A client leaves it 0, and learns it.
	Nonce    uint32
	Sequence uint32 // of the first frame sent
	Size     int    // of the largest datagram
	MaxBytes int    // of unfinished multipart messages
	// Silence is how long the peer may say nothing, or 0 for no limit. A client
	// pings to keep within it.
	Silence time.Duration
}

// A Datagram is a Link over datagrams that may be lost, repeated or reordered.
// Its owner reads them, and passes their frames to Deliver.
type Datagram struct {
	config  DatagramConfig
	client  bool
	inbox   chan imxp.Message
	waiting atomic.Int64 // bytes in the inbox
	done    chan struct{}
	err     error // why done is closed

	// sending keeps a message's parts together, so that few are ever unfinished.
	sending sync.Mutex

	mu     sync.Mutex
	room   sync.Cond // the window has opened
	timer  *time.Timer
	alarm  time.Time // when the timer fires, or zero
	buffer []byte
	outbound
	inbound
}

// NewDatagram returns a link that has no goroutine of its own.
func NewDatagram(config DatagramConfig) *Datagram {
	d := &Datagram{config: config, client: config.Nonce == 0, inbox: make(chan imxp.Message, limits.Inbox), done: make(chan struct{})}
	d.room.L = &d.mu
	d.sequence, d.persistent = config.Sequence, d.client
	d.assembler = imxp.Assembler{Framing: imxp.Datagram, MaxBytes: config.MaxBytes}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.heard, d.timer = time.Now(), time.AfterFunc(0, d.tick)
	return d
}

// Traits implements Link.
func (d *Datagram) Traits() Traits {
	return Traits{SyncPayload: d.config.Size - imxp.Datagram.Size(0, 0)}
}

// Done implements Link. It is also closed when the link fails.
func (d *Datagram) Done() <-chan struct{} { return d.done }

// Receive implements Link. Messages come in the order that they were completed.
func (d *Datagram) Receive() (imxp.Message, error) {
	select {
	case m := <-d.inbox:
		d.waiting.Add(-int64(len(m.Payload)))
		return m, nil
	case <-d.done:
		return imxp.Message{}, d.err
	}
}

// Close implements Link. Nobody will acknowledge last, so it goes a few times.
func (d *Datagram) Close(last *imxp.Message) {
	const repeats = 3
	d.mu.Lock()
	defer d.mu.Unlock()
	if last != nil && !d.farewellSent && d.config.Nonce != 0 && !errors.Is(d.err, ErrSilent) {
		d.farewellSent = true
		f := d.number(imxp.Frame{Code: last.Code, Payload: last.Payload})
		for range repeats {
			d.write(&f)
		}
	}
	d.fail(net.ErrClosed)
	if closed := d.config.Closed; closed != nil {
		d.config.Closed = nil
		closed()
	}
}

// Fail makes every call return err. The link must still be closed.
func (d *Datagram) Fail(err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.fail(err)
}

func (d *Datagram) fail(err error) {
	if d.err == nil {
		d.err = err
		close(d.done)
		d.timer.Stop()
		d.room.Broadcast()
	}
}

// wakeBy makes sure that tick runs no later than deadline.
func (d *Datagram) wakeBy(deadline time.Time) {
	if d.err == nil && (d.alarm.IsZero() || deadline.Before(d.alarm)) {
		d.alarm = deadline
		d.timer.Reset(time.Until(deadline))
	}
}

// tick does everything that is a matter of time.
func (d *Datagram) tick() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.alarm = time.Time{}
	if d.err != nil {
		return
	}
	now := time.Now()
	d.flushAcks()
	d.retransmit(now)
	d.watchSilence(now)
}

func (d *Datagram) watchSilence(now time.Time) {
	const quiet, pingInterval = 3 * time.Second, 500 * time.Millisecond
	silence := now.Sub(d.heard)
	switch {
	case d.config.Silence == 0:
	case silence >= d.config.Silence:
		d.fail(ErrSilent)
	case !d.client:
		d.wakeBy(d.heard.Add(d.config.Silence))
	case silence < quiet && now.Sub(d.spoke) < quiet:
		d.wakeBy(now.Add(quiet - max(silence, now.Sub(d.spoke))))
	default:
		if d.config.Nonce != 0 && now.Sub(d.pinged) >= pingInterval {
			f := d.number(imxp.Frame{Code: imxp.Ping})
			d.write(&f)
			d.pinged = now
		}
		d.wakeBy(now.Add(pingInterval))
	}
}
