package sync

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
)

const displayID, memoryID = 3, 2

type world struct {
	View
	looks int
}

func newWorld() (*world, *Hub) {
	w := &world{View: View{State: []byte{1}, MemoryID: memoryID, Memory: new(bus.Memory), Regions: []bus.Region{{Start: 0x8000, Words: 384}}}}
	return w, NewHub(func(_ uint32, see func(View)) bool {
		w.looks++
		see(w.View)
		return true
	})
}

func collect(into *[]imxp.Message) Outlet {
	return func(messages []imxp.Message, _ func(imxp.Message)) error {
		*into = append(*into, messages...)
		return nil
	}
}

func TestMirrorsConvergeThroughLossAndRemapping(t *testing.T) {
	for seed := range uint64(200) {
		rng := rand.New(rand.NewPCG(seed, 0))
		w, hub := newWorld()
		var mirror Mirror
		lossy := true
		viewer := hub.NewViewer(func(messages []imxp.Message, lost func(imxp.Message)) error {
			for _, m := range messages {
				if lossy && rng.IntN(3) == 0 {
					lost(m)
				} else {
					require.NoError(t, mirror.Apply(m))
				}
			}
			return nil
		})
		format := Format{Encodings: uint32(seed % 32), MaxPayload: 1100}
		require.NoError(t, viewer.Watch(format, displayID))
		for range 30 {
			if rng.IntN(4) == 0 {
				w.State = []byte{byte(rng.Uint32())}
				w.Regions = []bus.Region{{Start: uint16(0xff00 * rng.IntN(3)), Words: 384}, {Start: uint16(rng.IntN(600)), Words: 256}}
			}
			for range rng.IntN(60) {
				w.Memory[w.Regions[rng.IntN(len(w.Regions))].Start+uint16(rng.IntN(400))] = uint16(rng.Uint32())
			}
			require.NoError(t, viewer.Update(time.Now(), format))
		}
		lossy = false
		require.NoError(t, viewer.Update(time.Now(), format))

		require.Equal(t, w.State, mirror.State(displayID))
		for _, r := range w.Regions {
			require.Equal(t, w.Memory.AppendBytes(nil, r), mirror.Memory(memoryID).AppendBytes(nil, r), "seed %d", seed)
		}
	}
}

func TestAStillScreenIsSilentAndOneCellIsOneSmallFrame(t *testing.T) {
	w, hub := newWorld()
	var sent []imxp.Message
	viewer, format := hub.NewViewer(collect(&sent)), Format{AllEncodings, 1100}
	require.NoError(t, viewer.Watch(format, displayID))

	sent = nil
	require.NoError(t, viewer.Update(time.Now(), format))
	require.Empty(t, sent)

	w.Memory[0x8001] = 0xf041
	require.NoError(t, viewer.Update(time.Now(), format))
	require.Equal(t, []imxp.Message{{Code: imxp.Memory24, Payload: []byte{memoryID, 0, 0, 0, 2, 0, 1, 2, 0x41, 0xf0}}}, sent)
	require.LessOrEqual(t, imxp.Datagram.Size(imxp.Acknowledge, len(sent[0].Payload)), 32)
}

func TestViewersShareOneLookAndOneEncoding(t *testing.T) {
	w, hub := newWorld()
	var sent []imxp.Message
	format := Format{AllEncodings, 1100}
	viewers := []*Viewer{hub.NewViewer(collect(&sent)), hub.NewViewer(collect(&sent))}
	for _, v := range viewers {
		require.NoError(t, v.Watch(format, displayID))
	}
	w.Memory[0x8000], w.looks, sent = 1, 0, nil
	hub.feeds[displayID].checked = time.Time{}
	tick := time.Now().Add(-time.Millisecond)
	for _, v := range viewers {
		require.NoError(t, v.Update(tick, format))
		v.Close()
	}
	require.Equal(t, 1, w.looks)
	require.Same(t, &sent[0].Payload[0], &sent[1].Payload[0])
	require.Empty(t, hub.feeds)
}
