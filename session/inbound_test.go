package session_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// historySize is how far back a receiver tells a duplicate from a new frame.
const historySize = 1 << 14

// reliable is a frame that asks to be acknowledged.
func reliable(payload string) imxp.Frame {
	return imxp.Frame{Code: codeQuiet, Flags: imxp.Acknowledge, Payload: []byte(payload)}
}

func TestAcksWaitAMomentAndShareAFrame(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		p.link.Deliver(unhex("01000150 eeffc000 07000000 61000000 ea5988ff"))
		pass(ms)
		p.link.Deliver(unhex("01000150 eeffc000 09000000 62000000 ea5988ff"))
		p.link.Deliver(unhex("01000050 eeffc000 0a000000 63000000 ea5988ff")) // asks for no ack
		require.Equal(t, []string{"a", "b", "c"}, p.received())
		require.Empty(t, p.sent())

		pass(ms)
		require.Equal(t, unhex("0800b000 eeffc000 00000000 07000000 09000000 ea5988ff"), p.only(imxp.Ack).datagram)
		require.Empty(t, p.sentWithin(time.Hour), "an ack is not sent again")
	})
}

func TestAQuarterOfAWindowIsAcknowledgedAtOnce(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		for range limits.Window / 4 {
			require.Empty(t, p.sent())
			p.deliver(reliable(""))
		}
		require.Len(t, must(imxp.ParseUint32s(p.only(imxp.Ack).Payload)), limits.Window/4)
	})
}

func TestADuplicateIsAcknowledgedAgainAndReceivedOnce(t *testing.T) {
	for name, first := range map[string]uint32{"from zero": 0, "across the wrap": math.MaxUint32 - 1} {
		t.Run(name, func(t *testing.T) {
			probed(t, asServer, func(t *testing.T, p *probe) {
				var sequences []uint32
				for _, i := range []uint32{1, 1, 3, 0, 1, 2, 3, 0} {
					p.deliverAs(first+i, reliable("abcd"[i:i+1]))
					sequences = append(sequences, first+i)
				}
				require.Equal(t, []string{"b", "d", "a", "c"}, p.received())
				require.Equal(t, sequences, p.acknowledged())
			})
		})
	}
}

func TestAFrameOlderThanTheHistoryIsDropped(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		p.deliverAs(5, reliable("first"))
		p.deliverAs(6+historySize, reliable("far ahead"))
		p.deliverAs(5, reliable("first, again"))
		p.deliverAs(6, reliable("too old to tell"))
		p.deliverAs(7, reliable("the oldest that is known"))
		p.deliverAs(5+historySize, reliable("in the place of the first"))
		require.Equal(t, []string{"first", "far ahead", "the oldest that is known", "in the place of the first"}, p.received())
		require.Equal(t, []uint32{5, 6 + historySize, 7, 5 + historySize}, p.acknowledged())
	})
}

func TestDeliverReportsOnlyTheNewestFrame(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		require.True(t, p.deliverAs(5, reliable("")))
		require.False(t, p.deliverAs(5, reliable("")))
		require.False(t, p.deliverAs(4, reliable("")))
		require.True(t, p.deliverAs(6, reliable("")))
	})
}

func TestAnotherSessionsFrameIsIgnored(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		require.False(t, p.link.Deliver(unhex("00000150 efffc000 07000000 ea5988ff")))
		require.False(t, p.link.Deliver(unhex("00000150 00000000 07000000 ea5988ff")))
		require.Empty(t, p.received())
		require.Empty(t, p.acknowledged())
		require.NoError(t, p.failure())
	})
}

func TestADatagramMayHaveSeveralFramesAndIsNotKept(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		datagram := unhex("01000050 eeffc000 01000000 61000000 ea5988ff  01000050 eeffc000 02000000 62000000 ea5988ff")
		p.link.Deliver(datagram)
		clear(datagram)
		require.Equal(t, []string{"a", "b"}, p.received())
	})
}

func TestEveryTruncationOfADatagramFailsTheLink(t *testing.T) {
	datagram := unhex("01800150 eeffc000 01000000 09000000 61000000 ea5988ff")
	for length := 1; length < len(datagram); length++ {
		probed(t, asServer, func(t *testing.T, p *probe) {
			p.link.Deliver(datagram[:length])
			_, err := p.link.Receive()
			require.ErrorAs(t, err, new(imxp.FramingError), "%d bytes", length)
		})
	}
}

func TestPartsAreJoinedWhateverTheirOrder(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		part := func(index uint16) {
			f := imxp.Frame{Code: codeQuiet, Flags: imxp.Multi, Index: index, Final: 2, Payload: []byte("abc"[index : index+1])}
			p.deliverAs(uint32(index), f)
		}
		part(2)
		part(0)
		part(2)
		p.deliverAs(3, reliable("whole")) // on a stream, this would be taken for the last part
		require.Equal(t, []string{"whole"}, p.received())
		part(1)
		require.Equal(t, []string{"abc"}, p.received())
	})
}

func TestWhatThereIsNoRoomForGoesUnacknowledgedUntilThereIs(t *testing.T) {
	for _, c := range []struct {
		name       string
		size, room int
	}{
		{"messages", 0, limits.Inbox},
		{"bytes", 1024, maxBytes/1024 + 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			probed(t, asServer, func(t *testing.T, p *probe) {
				f := reliable(string(pattern(c.size)))
				for range c.room + 1 {
					p.deliver(f)
				}
				require.Len(t, p.acknowledged(), c.room)
				require.Len(t, p.received(), c.room)

				p.deliverAs(uint32(c.room), f)
				require.Equal(t, []uint32{uint32(c.room)}, p.acknowledged())
				require.Len(t, p.received(), 1)
			})
		})
	}
}

func TestOneUnfinishedMessageTooManyMustComeAgain(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		part := func(tx uint32, index uint16) {
			f := firstPart(tx)
			f.Flags |= imxp.Acknowledge
			f.Index = index
			p.deliverAs(100*uint32(index)+tx, f)
		}
		const extra = limits.PartialMessages + 1
		for tx := range uint32(extra) {
			part(1+tx, 0)
		}
		require.Len(t, p.acknowledged(), limits.PartialMessages)
		require.NoError(t, p.failure())

		part(1, 1)
		part(extra, 0)
		require.Equal(t, []uint32{101, extra}, p.acknowledged())
	})
}

func TestAMultipartMessageThatIsTooLargeFailsTheLink(t *testing.T) {
	probed(t, asServer, func(t *testing.T, p *probe) {
		for f := range (imxp.Message{Code: codeQuiet, Payload: pattern(maxBytes + 1)}).Frames(1000) {
			p.deliver(f)
		}
		require.ErrorContains(t, p.failure(), "too large")
	})
}

func TestOnlyAClientRefusesASyncThatWasOvertaken(t *testing.T) {
	state := func(id uint32, flags imxp.Flags) imxp.Frame {
		return imxp.Frame{Code: imxp.State, Flags: imxp.Acknowledge | flags, Payload: imxp.Uint32s(id, 0)}
	}
	overtake := func(p *probe) {
		p.deliverAs(10, state(1, 0))
		p.deliverAs(9, state(1, 0))
		p.deliverAs(8, state(2, 0))             // of another object
		p.deliverAs(7, state(1, imxp.Response)) // a reply, and so no sync
	}
	probed(t, asClient, func(t *testing.T, p *probe) {
		overtake(p)
		require.Equal(t, []uint32{10, 8, 7}, p.acknowledged())
		require.Len(t, p.received(), 3)
	})
	probed(t, asServer, func(t *testing.T, p *probe) {
		overtake(p)
		require.Equal(t, []uint32{10, 9, 8, 7}, p.acknowledged())
		require.Len(t, p.received(), 4)
	})
}

func TestAFloodOfFarewellsDoesNotBlockAClientWithNoSession(t *testing.T) {
	probed(t, asClient, func(t *testing.T, p *probe) {
		farewell := unhex("04003000 00000000 00000000 09000000 ea5988ff")
		p.link.Deliver(slices.Repeat(farewell, 2*limits.Inbox))
		require.Len(t, p.received(), limits.Inbox)
	})
}
