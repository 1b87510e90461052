package session_test

import (
	"io"
	"net"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/session"
)

// twoParts is a reply in transaction 9, whose payload is "abcdef".
const twoParts = `
	04e01050 00000100 09000000 61626364 ea5988ff
	02e01050 01000100 09000000 65660000 ea5988ff`

// fed is a stream that reads each of some pieces by itself, and then ends.
func fed(t *testing.T, pieces ...[]byte) session.Link {
	near, far := net.Pipe()
	go func() {
		defer near.Close()
		for _, piece := range pieces {
			_, _ = near.Write(piece) // the link may give up before the end
		}
	}()
	link := session.NewStream(far, maxBytes, true)
	t.Cleanup(func() { link.Close(nil) })
	return link
}

func TestAStreamMayBeSplitAnywhere(t *testing.T) {
	data := unhex(twoParts + "01000050 7a000000 ea5988ff")
	for at := range len(data) {
		link := fed(t, data[:at], data[at:])
		require.Equal(t, imxp.Message{Code: codeAnswer, Reply: true, Tx: 9, Payload: []byte("abcdef")}, must(link.Receive()))
		require.Equal(t, imxp.Message{Code: codeReverse, Payload: []byte("z")}, must(link.Receive()))
	}
}

func TestAStreamThatIsCutShortGivesNoMessage(t *testing.T) {
	data := unhex(twoParts)
	for length := range len(data) {
		_, err := fed(t, data[:length]).Receive()
		require.ErrorIs(t, err, io.EOF, "%d bytes", length)
	}
}

func TestAStreamsLastPartNeedsNoM(t *testing.T) {
	link := fed(t, unhex("01200050 00000100 61000000 ea5988ff  01000050 62000000 ea5988ff"))
	require.Equal(t, "ab", string(must(link.Receive()).Payload))
}

func TestAStreamRefusesBadFrames(t *testing.T) {
	for _, c := range []struct{ cause, frames string }{
		{"tail is wrong", "00000050 ea5988fe"},
		{"reserved flag", "00000250"},
		{"cannot be 1 bytes long", "01000000 00000000 ea5988ff"},
		{"transaction id is zero", "00800050 00000000 ea5988ff"},
		{"out of range", "00200050 02000100 ea5988ff"},
		{"disagree", "00200050 00000200 ea5988ff  00200050 01000300 ea5988ff"},
		{"came twice", "00200050 00000200 ea5988ff  00200050 00000200 ea5988ff"},
		{"ended early", "00200050 00000200 ea5988ff  00000050 ea5988ff"},
	} {
		_, err := fed(t, unhex(c.frames)).Receive()
		require.ErrorAs(t, err, new(imxp.FramingError), c.cause)
		require.ErrorContains(t, err, c.cause)
	}
}

// firstPart begins a message of two parts.
func firstPart(tx uint32) imxp.Frame {
	return imxp.Frame{Code: codeQuiet, Flags: imxp.Multi | imxp.Transact, Tx: tx, Final: 1}
}

func TestAStreamLimitsUnfinishedMessages(t *testing.T) {
	t.Run("in number", func(t *testing.T) {
		w := serve(t, serverConfig()).hello()
		for tx := range uint32(limits.PartialMessages) {
			w.sendFrame(firstPart(1 + tx))
		}
		w.expectNothing()
		w.sendFrame(firstPart(99))
		require.Equal(t, imxp.ErrInvalid, w.expectEnd().Errno)
		require.ErrorIs(t, <-w.ended, imxp.ErrTooManyPartials)
	})
	t.Run("in size", func(t *testing.T) {
		w := serve(t, serverConfig()).hello()
		part := imxp.Frame{Code: codeQuiet, Flags: imxp.Multi, Final: 99, Payload: pattern(8000)}
		for ; part.Index < maxBytes/8000; part.Index++ {
			w.sendFrame(part)
		}
		w.expectNothing()
		w.sendFrame(part)
		require.Equal(t, imxp.ErrInvalid, w.expectEnd().Errno)
		require.ErrorContains(t, <-w.ended, "too large")
	})
	t.Run("in age", func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			near, far := net.Pipe()
			w := serveLink(t, serverConfig(), near, session.NewStream(far, maxBytes, true)).hello()
			w.sendFrame(firstPart(1))
			pass(limits.PartialAge)
			w.expectNothing()
			pass(time.Millisecond)
			w.send(imxp.Ping, nil)
			require.Equal(t, imxp.ErrInvalid, w.expectEnd().Errno)
			require.ErrorContains(t, <-w.ended, "left unfinished")
		})
	})
}

// streams returns two links that lead to each other over TCP.
func streams(t *testing.T) (sender, receiver session.Link) {
	near, far := sockets(t)
	return session.NewStream(near, maxBytes, false), session.NewStream(far, maxBytes, false)
}

func TestAStreamCarriesMessagesOfEverySizeInOrder(t *testing.T) {
	sender, receiver := streams(t)
	var messages []imxp.Message
	for _, size := range []int{0, 1, 2, 3, 4, imxp.MaxPayload, imxp.MaxPayload + 1, 2 * imxp.MaxPayload, 60_000} {
		messages = append(messages, imxp.Message{Code: codeQuiet, Tx: 1, Payload: pattern(size)})
	}
	sent := begin(func() error { return sender.Send(messages...) })
	for _, want := range messages {
		require.Equal(t, want, must(receiver.Receive()))
	}
	require.NoError(t, <-sent)
}

func TestConcurrentSendersDoNotMixTheirParts(t *testing.T) {
	const count, size = 8, 50_000
	sender, receiver := streams(t)
	var senders sync.WaitGroup
	defer senders.Wait()
	defer receiver.Close(nil)
	for i := range byte(count) {
		senders.Go(func() {
			assert.NoError(t, sender.Send(imxp.Message{Code: codeQuiet, Payload: slices.Repeat([]byte{i}, size)}))
		})
	}
	seen := map[byte]bool{}
	for range count {
		payload := must(receiver.Receive()).Payload
		require.Equal(t, slices.Repeat(payload[:1], size), payload)
		seen[payload[0]] = true
	}
	require.Len(t, seen, count)
}

func TestAStreamLosesNoSync(t *testing.T) {
	sender, receiver := streams(t)
	update := imxp.Message{Code: imxp.State, Payload: pattern(sender.Traits().SyncPayload)}
	require.NoError(t, sender.Offer([]imxp.Message{update}, func(imxp.Message) { t.Error("it was reported lost") }))
	require.Equal(t, update, must(receiver.Receive()))
}

func TestAPeerThatStopsReadingFailsTheStreamBothWays(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, far := net.Pipe()
		link := session.NewStream(far, maxBytes, true)
		received := begin(func() error {
			_, err := link.Receive()
			return err
		})
		began := time.Now()
		require.Error(t, link.Send(imxp.Message{Code: codeQuiet}))
		require.Equal(t, limits.WriteTimeout, time.Since(began))
		require.ErrorContains(t, <-received, "stopped reading")

		require.Error(t, link.Send(imxp.Message{Code: codeQuiet}))
		require.Equal(t, limits.WriteTimeout, time.Since(began), "it does not wait again")
	})
}

func TestAFarewellThatNobodyReadsDelaysCloseOnlyBriefly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		_, far := net.Pipe()
		link := session.NewStream(far, maxBytes, true)
		began := time.Now()
		link.Close(&imxp.Message{Code: imxp.SessionTerminate})
		require.Equal(t, 250*time.Millisecond, time.Since(began))
		require.True(t, closed(link.Done()))
		require.ErrorIs(t, link.Send(imxp.Message{Code: codeQuiet}), net.ErrClosed)
	})
}

// Simulated time would stand still here, while Close waits for the sender's lock.
func TestCloseFreesASenderThatIsStuck(t *testing.T) {
	t.Parallel()
	near, far := net.Pipe()
	link := session.NewStream(far, maxBytes, true)
	began := time.Now()
	sent := begin(func() error { return link.Send(imxp.Message{Code: codeQuiet}) })
	must(near.Read(make([]byte, 1)))

	link.Close(&imxp.Message{Code: imxp.SessionTerminate})
	require.Error(t, <-sent)
	require.Less(t, time.Since(began), limits.WriteTimeout)
	require.Empty(t, must(io.ReadAll(near)), "no farewell follows half a frame")
}
