package session_test

import (
	"math"
	"net"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/session"
)

func TestAFrameHasTheNonceAndTheNextNumberAndAsksForAnAck(t *testing.T) {
	probed(t, session.DatagramConfig{Nonce: nonce, Sequence: math.MaxUint32}, func(t *testing.T, p *probe) {
		payload := []byte("ab")
		require.NoError(t, p.link.Send(imxp.Message{Code: codeReverse, Payload: payload}))
		first := unhex("02000150 eeffc000 ffffffff 61620000 ea5988ff")
		require.Equal(t, first, p.only(codeReverse).datagram)
		require.NoError(t, p.link.Send(imxp.Message{Code: codeAnswer, Reply: true, Tx: 9}))
		require.Equal(t, unhex("00c01150 eeffc000 00000000 09000000 ea5988ff"), p.only(codeAnswer).datagram)

		clear(payload)
		p.acknowledge(0)
		pass(250 * ms)
		require.Equal(t, first, p.only(codeReverse).datagram, "it goes again as it was")
	})
}

func TestOnlyTheLostPartOfAMessageGoesAgain(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		require.NoError(t, p.link.Send(imxp.Message{Code: codeQuiet, Tx: 1, Payload: pattern(3000)}))
		parts := p.sent()
		require.Len(t, parts, 3)
		require.Len(t, parts[0].datagram, limits.DatagramBytes)
		require.Equal(t, pattern(3000), slices.Concat(parts[0].Payload, parts[1].Payload, parts[2].Payload))

		p.acknowledge(parts[2].Sequence, parts[0].Sequence, 999)
		pass(250 * ms)
		require.Equal(t, parts[1].datagram, p.only(codeQuiet).datagram)
		p.acknowledge(parts[1].Sequence)
		require.Empty(t, p.sentWithin(time.Hour))
		require.NoError(t, p.failure())
	})
}

func TestAPeerThatKnowsNothingOfAcksGetsThreeAttempts(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		p.send()
		require.Equal(t, []time.Duration{0, 250 * ms, 750 * ms}, p.sentWithin(time.Hour))
		require.NoError(t, p.failure())
	})
}

func TestAPeerThatStopsAcknowledgingIsGivenUp(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		p.acknowledge()
		p.send()
		want := []time.Duration{0, 250 * ms, 750 * ms, 1750 * ms, 3750 * ms, 5750 * ms, 7750 * ms}
		require.Equal(t, want, p.sentWithin(8*time.Second), "the gaps double, up to 2 s")
		pass(limits.RetransmitLimit - 8*time.Second)
		require.NoError(t, p.failure())
		pass(2 * time.Second)
		require.ErrorIs(t, p.failure(), session.ErrSilent)
	})
}

func TestAPeerThatAsksForAcksAndSendsNoneKeepsItsLink(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		p.deliver(reliable(""))
		p.acknowledged()
		p.send()
		times := p.sentWithin(time.Hour)
		require.InDelta(t, limits.RetransmitLimit, times[len(times)-1], float64(2*time.Second))
		require.NoError(t, p.failure())
	})
}

func TestTheTimeoutFollowsTheRoundTrip(t *testing.T) {
	for _, c := range []struct {
		name       string
		roundTrips []time.Duration
		timeout    time.Duration
	}{
		{"one sample", []time.Duration{40 * ms}, 40*ms + 4*20*ms},
		{"a steady path", []time.Duration{40 * ms, 40 * ms}, 40*ms + 4*15*ms},
		{"a path that slows", []time.Duration{40 * ms, 80 * ms}, 45*ms + 4*25*ms},
		{"the least", []time.Duration{ms}, 30 * ms},
		{"an ack that may be of either attempt", []time.Duration{260 * ms}, 250 * ms},
	} {
		t.Run(c.name, func(t *testing.T) {
			probed(t, asServer, func(t *testing.T, p *probe) {
				for _, roundTrip := range c.roundTrips {
					p.send()
					pass(roundTrip)
					p.acknowledge(p.sent()[0].Sequence)
				}
				p.send()
				require.Equal(t, []time.Duration{0, c.timeout}, p.sentWithin(c.timeout))
			})
		})
	}
}

func TestAPongIsSentOnceUnlessItEndsATransaction(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		require.NoError(t, p.link.Send(imxp.Message{Code: imxp.Pong, Reply: true}))
		pass(time.Hour)
		require.Equal(t, imxp.Response, p.only(imxp.Pong).Flags)

		require.NoError(t, p.link.Send(imxp.Message{Code: imxp.Pong, Reply: true, Tx: 1}))
		require.Len(t, p.sentWithin(time.Hour), 3)
	})
}

func TestASenderWaitsForRoomInTheWindow(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		messages := slices.Repeat([]imxp.Message{{Code: codeQuiet}}, limits.Window+2)
		sent := begin(func() error { return p.link.Send(messages...) })
		require.Len(t, p.sent(), limits.Window)

		p.acknowledge(5)
		require.EqualValues(t, limits.Window, p.only(codeQuiet).Sequence)
		require.NoError(t, p.link.Offer([]imxp.Message{{Code: imxp.State}}, nil))
		p.only(imxp.State) // syncs have a window of their own
		require.Empty(t, sent)

		p.link.Close(nil)
		require.ErrorIs(t, <-sent, net.ErrClosed)
	})
}

func TestASenderKeepsItsOldestFrameWithinThePeersHistory(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		p.send()
		for sequence := range uint32(historySize / 2) {
			p.send()
			p.acknowledge(1 + sequence)
		}
		p.sent()
		go p.send()
		require.Empty(t, p.sent())
		p.acknowledge(0)
		p.only(codeQuiet)
	})
}

func TestALostSyncIsReportedAndNotSentAgain(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		lost := make(chan imxp.Message, 2)
		size := p.link.Traits().SyncPayload
		syncs := []imxp.Message{{Code: imxp.State, Payload: pattern(size)}, {Code: imxp.Memory16, Payload: pattern(8)}}
		require.NoError(t, p.link.Offer(syncs, func(m imxp.Message) { lost <- m }))
		frames := p.sent()
		require.Len(t, frames, 2)
		require.Len(t, frames[0].datagram, limits.DatagramBytes)

		p.acknowledge(frames[0].Sequence)
		require.Empty(t, p.sentWithin(time.Hour))
		require.Len(t, lost, 1)
		require.Equal(t, syncs[1], <-lost)
		require.NoError(t, p.failure())
	})
}

func TestSyncsBackOffUntilOneIsAcknowledged(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		lost := make(chan time.Time, 1)
		offer := func() uint32 {
			require.NoError(t, p.link.Offer([]imxp.Message{{Code: imxp.State}}, func(imxp.Message) { lost <- time.Now() }))
			return p.only(imxp.State).Sequence
		}
		timeToLoss := func() time.Duration {
			began := time.Now()
			offer()
			return (<-lost).Sub(began)
		}
		for _, want := range []time.Duration{250 * ms, 500 * ms, 1000 * ms, 2000 * ms, 2000 * ms} {
			require.Equal(t, want, timeToLoss())
		}
		p.acknowledge(offer())
		require.Equal(t, 30*ms, timeToLoss())
	})
}

func TestAFullWindowOfSyncsOpensWhenTheyAreLost(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		syncs := slices.Repeat([]imxp.Message{{Code: imxp.State}}, limits.Window+1)
		offered := begin(func() error { return p.link.Offer(syncs, func(imxp.Message) {}) })
		synctest.Wait()
		require.Len(t, p.sent(), limits.Window)
		require.Equal(t, []time.Duration{250 * ms}, p.sentWithin(time.Hour))
		require.NoError(t, <-offered)
	})
}
