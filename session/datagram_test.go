package session_test

import (
	"bytes"
	"errors"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/session"
)

const ms = time.Millisecond

// A probe is the peer of a Datagram link in simulated time. It has no logic, so a test says every frame.
type probe struct {
	t        *testing.T
	link     *session.Datagram
	sequence uint32 // of the next frame that it delivers
	closes   atomic.Int32
	reading  sync.Once

	mu       sync.Mutex
	written  []written
	messages []imxp.Message
}

// written is a frame that the link sent.
type written struct {
	imxp.Frame
	datagram []byte
	at       time.Time
}

// The two ends of a link. A client has yet to learn the nonce.
var (
	asServer = session.DatagramConfig{Nonce: nonce}
	asClient = session.DatagramConfig{}
)

func newProbe(t *testing.T, config session.DatagramConfig) *probe {
	p := &probe{t: t}
	config.Size = limits.DatagramBytes
	config.MaxBytes = maxBytes
	config.Write = p.record
	config.Closed = func() { p.closes.Add(1) }
	p.link = session.NewDatagram(config)
	t.Cleanup(func() { p.link.Close(nil) })
	synctest.Wait()
	return p
}

// probed runs a test of one link in simulated time.
func probed(t *testing.T, config session.DatagramConfig, test func(t *testing.T, p *probe)) {
	synctest.Test(t, func(t *testing.T) { test(t, newProbe(t, config)) })
}

func (p *probe) record(datagram []byte) {
	w := written{datagram: bytes.Clone(datagram), at: time.Now()}
	size := must(w.Parse(w.datagram, imxp.Datagram))
	if size != len(datagram) || size > limits.DatagramBytes {
		p.t.Errorf("a datagram of %d bytes has a frame of %d", len(datagram), size)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.written = append(p.written, w)
}

// deliver gives the link a frame with the nonce and the next number.
func (p *probe) deliver(f imxp.Frame) {
	p.deliverAs(p.sequence, f)
	p.sequence++
}

func (p *probe) deliverAs(sequence uint32, f imxp.Frame) (newest bool) {
	f.Nonce = nonce
	f.Sequence = sequence
	return p.link.Deliver(f.Append(nil, imxp.Datagram))
}

func (p *probe) acknowledge(sequences ...uint32) {
	p.deliver(imxp.Frame{Code: imxp.Ack, Payload: imxp.Uint32s(sequences...)})
}

// send has the link send a message with no content.
func (p *probe) send() {
	p.t.Helper()
	assert.NoError(p.t, p.link.Send(imxp.Message{Code: codeQuiet}))
}

// sent returns the frames that the link has sent since the last call.
func (p *probe) sent() []written {
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	frames := p.written
	p.written = nil
	return frames
}

// only is sent, for when there must be one frame.
func (p *probe) only(code imxp.Code) written {
	p.t.Helper()
	frames := p.sent()
	require.Len(p.t, frames, 1)
	require.Equal(p.t, code, frames[0].Code)
	return frames[0]
}

// sentWithin lets time pass, and returns how far into it each frame was sent.
func (p *probe) sentWithin(period time.Duration) (times []time.Duration) {
	began := time.Now()
	pass(period)
	for _, f := range p.sent() {
		times = append(times, f.at.Sub(began))
	}
	return times
}

// acknowledged waits for acks that are held back, and returns the numbers in all since the last call.
func (p *probe) acknowledged() (sequences []uint32) {
	p.t.Helper()
	pass(10 * ms)
	for _, f := range p.sent() {
		require.Equal(p.t, imxp.Ack, f.Code)
		sequences = append(sequences, must(imxp.ParseUint32s(f.Payload))...)
	}
	return sequences
}

// received returns the payloads that have come out of the link since the last call. Until the
// first, nothing takes them from it.
func (p *probe) received() (payloads []string) {
	p.reading.Do(func() { go p.read() })
	synctest.Wait()
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, m := range p.messages {
		payloads = append(payloads, string(m.Payload))
	}
	p.messages = nil
	return payloads
}

func (p *probe) read() {
	for {
		m, err := p.link.Receive()
		if err != nil {
			return
		}
		p.mu.Lock()
		p.messages = append(p.messages, m)
		p.mu.Unlock()
	}
}

// failure is why the link has failed, or nil.
func (p *probe) failure() error { return p.link.Send() }

// sayHello has a client's link send its hello.
func (p *probe) sayHello() written {
	require.NoError(p.t, p.link.Send(imxp.Message{Code: imxp.SessionHello, Payload: helloFor(2, 1)}))
	return p.only(imxp.SessionHello)
}

// welcome answers that hello.
func (p *probe) welcome() {
	answer := imxp.Frame{Code: imxp.SessionHello, Payload: imxp.Hello{Major: 2, SessionNonce: nonce}.Append(nil)}
	p.link.Deliver(answer.Append(nil, imxp.Datagram))
	require.Len(p.t, p.received(), 1)
}

func TestAServerForgetsASilentPeerAndNeverPings(t *testing.T) {
	probed(t, session.DatagramConfig{Nonce: nonce, Silence: 30 * time.Second}, func(t *testing.T, p *probe) {
		for range 3 {
			pass(30*time.Second - ms)
			p.deliver(imxp.Frame{Code: imxp.Ping})
		}
		pass(30*time.Second - ms)
		require.NoError(t, p.failure())

		stranger := imxp.Frame{Code: imxp.Ping, Nonce: nonce + 1, Sequence: p.sequence}
		p.link.Deliver(stranger.Append(nil, imxp.Datagram))
		pass(ms)
		require.ErrorIs(t, p.failure(), session.ErrSilent)
		require.True(t, closed(p.link.Done()))

		p.link.Close(&imxp.Message{Code: imxp.SessionTerminate})
		require.Empty(t, p.sent(), "not even a farewell")
	})
}

func TestSilenceHasNoLimitUnlessOneIsSet(t *testing.T) {
	probed(t, asClient, func(t *testing.T, p *probe) {
		p.sayHello()
		p.welcome()
		require.Empty(t, p.sentWithin(24*time.Hour))
		require.NoError(t, p.failure())
	})
}

func TestAClientPingsASilentServerAndThenGivesUp(t *testing.T) {
	probed(t, session.DatagramConfig{Silence: 5 * time.Second}, func(t *testing.T, p *probe) {
		p.sayHello()
		p.welcome()
		require.Equal(t, []time.Duration{3000 * ms, 3500 * ms, 4000 * ms, 4500 * ms}, p.sentWithin(5*time.Second-ms))
		require.NoError(t, p.failure())
		pass(ms)
		require.ErrorIs(t, p.failure(), session.ErrSilent)
	})
}

func TestAClientThatOnlyListensStillPings(t *testing.T) {
	probed(t, session.DatagramConfig{Silence: 5 * time.Second}, func(t *testing.T, p *probe) {
		p.sayHello()
		p.welcome()
		pass(3 * time.Second)
		p.only(imxp.Ping)
		for range 10 {
			for range 3 {
				p.deliver(imxp.Frame{Code: imxp.Pong})
				pass(time.Second)
			}
			ping := p.only(imxp.Ping)
			require.EqualValues(t, nonce, ping.Nonce)
		}
		require.NoError(t, p.failure())
	})
}

func TestAClientRepeatsItsHelloUntilItIsAnswered(t *testing.T) {
	probed(t, asClient, func(t *testing.T, p *probe) {
		require.Zero(t, p.sayHello().Nonce)
		require.Len(t, p.sentWithin(4*time.Second), 4)

		p.welcome()
		require.Empty(t, p.sentWithin(time.Hour))
		p.send()
		require.EqualValues(t, nonce, p.only(codeQuiet).Nonce)
	})
}

func TestAClientWhoseHelloWentAnotherWayLearnsTheNonceFromAnyFrame(t *testing.T) {
	probed(t, asClient, func(t *testing.T, p *probe) {
		p.deliver(imxp.Frame{Code: codeQuiet, Payload: []byte("a")})
		require.Equal(t, []string{"a"}, p.received())
		p.send()
		require.EqualValues(t, nonce, p.only(codeQuiet).Nonce)
	})
}

func TestClosingSaysFarewellThreeTimesAndFailsEveryCall(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		received := begin(func() error {
			_, err := p.link.Receive()
			return err
		})
		p.send()
		p.only(codeQuiet)
		for range 2 {
			p.link.Close(&imxp.Message{Code: imxp.SessionTerminate, Payload: unhex("09000000")})
		}

		pass(time.Hour)
		var datagrams [][]byte
		for _, f := range p.sent() {
			datagrams = append(datagrams, f.datagram)
		}
		farewell := unhex("04003000 eeffc000 01000000 09000000 ea5988ff")
		require.Equal(t, slices.Repeat([][]byte{farewell}, 3), datagrams)
		require.EqualValues(t, 1, p.closes.Load())
		require.ErrorIs(t, <-received, net.ErrClosed)
		require.ErrorIs(t, p.link.Send(imxp.Message{Code: codeQuiet}), net.ErrClosed)
		require.ErrorIs(t, p.link.Offer([]imxp.Message{{Code: imxp.State}}, nil), net.ErrClosed)
	})
}

func TestAClientWithNoSessionSaysNoFarewell(t *testing.T) {
	probed(t, asClient, func(t *testing.T, p *probe) {
		p.link.Close(&imxp.Message{Code: imxp.SessionTerminate})
		require.Empty(t, p.sent())
	})
}

func TestFailKeepsItsCauseAndLeavesClosingToTheOwner(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		cause := errors.New("the socket broke")
		p.link.Fail(cause)
		require.True(t, closed(p.link.Done()))
		require.Zero(t, p.closes.Load())

		p.link.Close(nil)
		require.EqualValues(t, 1, p.closes.Load())
		_, err := p.link.Receive()
		require.ErrorIs(t, err, cause)
	})
}
