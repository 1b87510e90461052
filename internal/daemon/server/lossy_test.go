package server_test

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"runtime/debug"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/server"
	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// Weather loses, repeats and delays datagrams, each with the same chance.
type weather struct {
	chance float64
	delay  time.Duration

	mu  sync.Mutex
	rng *rand.Rand
}

func (w *weather) carry(datagram []byte, deliver func([]byte)) {
	datagram = bytes.Clone(datagram)
	if w == nil {
		deliver(datagram)
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	for copies := 0; copies == 0 || copies == 1 && w.rng.Float64() < w.chance; copies++ {
		delay := w.delay
		if w.rng.Float64() < w.chance {
			delay += time.Duration(w.rng.Int64N(int64(8 * w.delay)))
		}
		if w.rng.Float64() >= w.chance {
			time.AfterFunc(delay, func() { deliver(datagram) })
		}
	}
}

func badWeather(seed uint64, delay time.Duration) *weather {
	return &weather{chance: 0.3, delay: delay, rng: rand.New(rand.NewPCG(seed, 0))}
}

// An end is one side of a simulated path, as a net.Conn and a net.PacketConn.
type end struct {
	net.Conn // for the methods that nothing calls
	weather  *weather
	peer     *end
	inbox    chan []byte
	closed   chan struct{}
	closing  sync.Once
	deadline time.Time
}

func newPath(w *weather) (near, far *end) {
	near = &end{weather: w, inbox: make(chan []byte, 4096), closed: make(chan struct{})}
	far = &end{weather: w, inbox: make(chan []byte, 4096), closed: make(chan struct{}), peer: near}
	near.peer = far
	return near, far
}

func (e *end) Write(p []byte) (int, error) {
	e.weather.carry(p, func(datagram []byte) {
		select {
		case e.peer.inbox <- datagram:
		default:
		}
	})
	return len(p), nil
}

func (e *end) Read(p []byte) (int, error) {
	var expired <-chan time.Time
	if !e.deadline.IsZero() {
		expired = time.After(time.Until(e.deadline))
	}
	select {
	case datagram := <-e.inbox:
		return copy(p, datagram), nil
	case <-e.closed:
		return 0, net.ErrClosed
	case <-expired:
		return 0, os.ErrDeadlineExceeded
	}
}

func (e *end) WriteTo(p []byte, _ net.Addr) (int, error) { return e.Write(p) }

func (e *end) ReadFrom(p []byte) (int, net.Addr, error) {
	n, err := e.Read(p)
	return n, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 1}, err
}

func (e *end) SetDeadline(t time.Time) error { e.deadline = t; return nil }

func (e *end) Close() error { e.closing.Do(func() { close(e.closed) }); return nil }

func pathTo(s *server.Server, w *weather) *end {
	near, far := newPath(w)
	s.ServePackets(far)
	return near
}

func dialOver(t *testing.T, near net.Conn) *client.Client {
	return st.Dial(t, "udp://", client.Options{Dial: func(context.Context, string, string) (net.Conn, error) { return near, nil }})
}

// endure makes requests that would show if they were carried out twice or not at
// all, while a mirror follows a machine that writes all over its memory.
func endure(t *testing.T, c *client.Client) {
	const transactions = 12
	ctx := st.Context(t)
	m := st.Find(t, c, "scribbler")
	screen := must(c.Watch(ctx, m))
	require.NoError(t, c.Subscribe(ctx, st.Part(t, m, "memory")))
	before := len(must(c.Objects(ctx)))

	var wg sync.WaitGroup
	for i := range transactions {
		wg.Go(func() {
			id, err := c.Create(ctx, imxp.ClassMemory, nil)
			assert.NoError(t, err)
			multipart := bytes.Repeat([]byte{byte(i), 1, 2}, 1500)
			assert.NoError(t, c.WriteState(ctx, id, imxp.RunState, 0, multipart))
			back, err := c.ReadState(ctx, id, imxp.RunState, 0, uint32(len(multipart)))
			assert.NoError(t, err)
			assert.Equal(t, multipart, back)
		})
	}
	wg.Wait()
	require.Len(t, must(c.Objects(ctx)), before+transactions)
	settle(t, c, m)
	await.Until(t, "the display's state has come", func() bool { return must(screen.Verify(ctx)) })
}

// TestBadNetworkInSimulatedTime gives each seed a new machine, path and session. Seeds share servers,
// because starting one returns the whole heap to the host, and that costs as much as a seed.
func TestBadNetworkInSimulatedTime(t *testing.T) {
	const seeds, seedsPerServer = 200, 50
	t.Parallel()
	tried := uint64(seedsPerServer)
	if testing.Short() { // as under the race detector, where a seed takes ten times as long
		tried = 10
	}
	// The syncs make gigabytes of garbage over a small heap, which would be collected all the time.
	usual := debug.SetGCPercent(800)
	t.Cleanup(func() { debug.SetGCPercent(usual) })
	for first := uint64(0); first < seeds; first += seedsPerServer {
		t.Run(fmt.Sprint("from seed ", first), func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				s := unlisted(t)
				admin := dialOver(t, pathTo(s, nil))
				for seed := first; seed < first+tried && !t.Failed(); seed++ {
					endureSeed(t, s, admin, seed)
				}
			})
		})
	}
}

// endureSeed leaves the server with no objects, as it finds it.
func endureSeed(t *testing.T, s *server.Server, admin *client.Client, seed uint64) {
	defer func() {
		if t.Failed() {
			t.Log("seed", seed)
		}
	}()
	m := st.Create(t, admin, "scribbler", scribbler)
	c := dialOver(t, pathTo(s, badWeather(seed, 5*time.Millisecond)))
	endure(t, c)
	c.Close()

	ctx := st.Context(t)
	require.NoError(t, admin.DeleteMachine(ctx, m.ID))
	for _, o := range must(admin.Objects(ctx)) {
		require.NoError(t, admin.Delete(ctx, o.ID))
	}
}

func TestBadNetworkThroughARealRelay(t *testing.T) {
	t.Parallel()
	s := st.Start(t, st.Config(t))
	st.Create(t, s.Client(), "scribbler", scribbler)
	front, back := must(net.ListenPacket("udp", "127.0.0.1:0")), must(net.Dial("udp", s.Addresses.IMXP))
	t.Cleanup(func() { front.Close(); back.Close() })
	near := must(net.Dial("udp", front.LocalAddr().String()))
	w := badWeather(1, time.Millisecond)
	relay := func(from net.PacketConn, to func([]byte)) {
		for buffer := make([]byte, 2048); ; {
			n, _, err := from.ReadFrom(buffer)
			if err != nil {
				return
			}
			w.carry(buffer[:n], to)
		}
	}
	go relay(front, func(datagram []byte) { _, _ = back.Write(datagram) })
	go relay(back.(net.PacketConn), func(datagram []byte) { _, _ = front.WriteTo(datagram, near.LocalAddr()) })
	endure(t, dialOver(t, near))
}
