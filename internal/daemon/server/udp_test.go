package server_test

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
	"github.com/isicpud/isicpud/sync"
)

// The ids of the first machine's parts, with the default devices.
const (
	firstMemory   = 2
	firstLEM      = 4
	firstKeyboard = 5
)

// simulated runs a test on a perfect path to a typewriter, in simulated time.
func simulated(t *testing.T, test func(t *testing.T, w *wire, path *end)) {
	synctest.Test(t, func(t *testing.T) {
		path := pathTo(unlisted(t, "typewriter", st.Typewriter), nil)
		time.Sleep(time.Second)
		test(t, over(t, path, imxp.Datagram), path)
	})
}

// listen returns the frames, other than acks, that come within a time.
func (w *wire) listen(path *end, period time.Duration, acknowledge bool) (frames []imxp.Frame) {
	for end := time.Now().Add(period); time.Now().Before(end); time.Sleep(time.Millisecond) {
		for synctest.Wait(); len(path.inbox) > 0; {
			f := w.next()
			if acknowledge && f.Flags&imxp.Acknowledge != 0 {
				w.send(imxp.Ack, imxp.Uint32s(f.Sequence))
			}
			if f.Code != imxp.Ack {
				frames = append(frames, f)
			}
		}
	}
	return frames
}

func TestUnprovenAddressGetsNoMoreThanItSent(t *testing.T) {
	t.Parallel()
	simulated(t, func(t *testing.T, w *wire, path *end) {
		for code := range imxp.Code(0x500) {
			for _, payload := range [][]byte{nil, {1, 2, 3, 4}, helloFor(2, 1), helloFor(9, 1)} {
				w.sendFrame(imxp.Frame{Code: code, Flags: imxp.Acknowledge, Payload: payload})
				received := 0
				for synctest.Wait(); len(path.inbox) > 0; {
					received += len(<-path.inbox)
				}
				require.LessOrEqual(t, received, imxp.Datagram.Size(0, len(payload)), code)
			}
		}
		w.nonce = 12345
		w.send(imxp.Ping, nil)
		require.Empty(t, w.listen(path, 5*time.Second, false), "nothing is sent again, and an unknown nonce gets no answer")
	})
}

func TestRepeatedRequestIsCarriedOutOnce(t *testing.T) {
	t.Parallel()
	simulated(t, func(t *testing.T, w *wire, path *end) {
		w.hello().sequence = math.MaxUint32 - 1
		for range 4 { // the sequence number wraps on the way
			sequence := w.sequence
			for range 3 {
				w.sequence = sequence
				w.sendFrame(imxp.Frame{Code: imxp.CreateObject, Flags: imxp.Acknowledge, Payload: imxp.Uint32s(classClock)})
			}
			require.Len(t, w.listen(path, time.Second, true), 1)
		}
		require.Len(t, w.ask(imxp.GetObjects, nil, imxp.ObjectList), 8*(8+4))
	})
}

func TestUnacknowledgedReplyIsSentAgainWithBackOff(t *testing.T) {
	t.Parallel()
	simulated(t, func(t *testing.T, w *wire, _ *end) {
		w.hello().send(imxp.Ack, nil)
		w.send(imxp.GetObjects, nil)
		first, sent := w.expect(imxp.ObjectList), time.Now()
		var gaps []time.Duration
		for range 3 {
			require.Equal(t, first, w.next())
			gaps, sent = append(gaps, time.Since(sent)), time.Now()
		}
		require.IsNonDecreasing(t, gaps)
		require.Greater(t, gaps[2], gaps[0])
	})
}

func TestSilentSessionExpires(t *testing.T) {
	t.Parallel()
	simulated(t, func(t *testing.T, w *wire, path *end) {
		w.hello()
		for range 3 {
			w.ask(imxp.Ping, nil, imxp.Pong)
			time.Sleep(limits.SessionSilence - time.Second)
		}
		time.Sleep(2 * time.Second)
		w.send(imxp.Ping, nil)
		require.Empty(t, w.listen(path, time.Second, false))
	})
}

func TestStillScreenCostsNothingAndOneCellOneSmallFrame(t *testing.T) {
	t.Parallel()
	simulated(t, func(t *testing.T, w *wire, path *end) {
		w.hello().send(imxp.ObjectMessage, imxp.Uint32s(firstLEM, imxp.Subscribe))
		require.NotEmpty(t, w.listen(path, time.Second, true))
		require.Empty(t, w.listen(path, 10*time.Second, true))

		w.send(imxp.ObjectMessage, imxp.Uint32s(firstKeyboard, bus.EventKeyDown, 'x'))
		frames := w.listen(path, 10*time.Second, true)
		require.Len(t, frames, 1)
		require.LessOrEqual(t, len(frames[0].Append(nil, imxp.Datagram)), 32)
	})
}

func TestViewerThatNeverAcknowledgesConverges(t *testing.T) {
	t.Parallel()
	simulated(t, func(t *testing.T, w *wire, path *end) {
		w.hello().send(imxp.SyncAll, nil)
		w.send(imxp.ObjectMessage, imxp.Uint32s(firstKeyboard, bus.EventKeyDown, 'x'))
		w.listen(path, 10*time.Second, false) // as if all of these were lost
		w.send(imxp.Ping, nil)
		var mirror sync.Mirror
		for _, f := range w.listen(path, 10*time.Second, false) {
			require.NoError(t, mirror.Apply(imxp.Message{Code: f.Code, Payload: f.Payload}))
		}
		require.Equal(t, []uint16{0xf000 | '>', 0xf000 | 'x'}, mirror.Memory(firstMemory)[0x8000:0x8002])
		require.Equal(t, unhex("0080 0000 0000 0000 0218"), mirror.State(firstLEM))
	})
}

func TestTCPSessionExtendsToUDP(t *testing.T) {
	t.Parallel()
	s := st.Start(t, st.Config(t))
	m := st.Create(t, s.Client(), "a", st.Typewriter)
	tcp, udp := connect(t, "tcp", s.Addresses.IMXP).hello(), connect(t, "udp", s.Addresses.IMXP)
	udp.nonce = tcp.nonce
	tcp.ask(imxp.EnableExtensions, unhex("0200"), imxp.ActiveList)
	require.Equal(t, unhex("0200"), udp.ask(imxp.GetActive, nil, imxp.ActiveList), "it is the same session")

	udp.send(imxp.ObjectMessage, imxp.Uint32s(st.Part(t, m, "lem"), imxp.Subscribe))
	for f := udp.next(); f.Code != imxp.State; f = udp.next() {
		require.NotEqual(t, imxp.StatusReply, f.Code)
	}
	tcp.ask(imxp.Ping, nil, imxp.Pong) // and no sync came before it
}
