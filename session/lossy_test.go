package session_test

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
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

// A lossyPath drops three datagrams in ten, repeats as many, and delays each differently.
type lossyPath struct {
	mu  sync.Mutex
	rng *rand.Rand
}

func (p *lossyPath) carry(datagram []byte, deliver func([]byte)) {
	datagram = bytes.Clone(datagram)
	p.mu.Lock()
	defer p.mu.Unlock()
	copies := []int{0, 0, 0, 1, 1, 1, 1, 2, 2, 2}[p.rng.IntN(10)]
	for range copies {
		delay := 5*ms + time.Duration(p.rng.Int64N(int64(40*ms)))
		time.AfterFunc(delay, func() { deliver(datagram) })
	}
}

// connectLossily starts a session at each end of a lossyPath, and returns the client's once it is open.
func connectLossily(t *testing.T, seed uint64, config session.Config) (*session.Session, session.Link) {
	path := &lossyPath{rng: rand.New(rand.NewPCG(seed, 0))}
	var near, far *session.Datagram
	toClient := func(datagram []byte) { near.Deliver(datagram) }
	toServer := func(datagram []byte) {
		var f imxp.Frame
		must(f.Parse(datagram, imxp.Datagram))
		if f.Code != imxp.SessionHello {
			far.Deliver(datagram)
			return
		}
		// A server answers a hello before it has a link.
		f.Flags = imxp.Response | imxp.Transact
		f.Payload = config.Hello(0, nonce).Append(nil)
		path.carry(f.Append(nil, imxp.Datagram), toClient)
	}
	near = session.NewDatagram(session.DatagramConfig{
		Write:    func(datagram []byte) { path.carry(datagram, toServer) },
		Sequence: math.MaxUint32 - 7, Size: limits.DatagramBytes, MaxBytes: maxBytes, Silence: limits.ServerSilence,
	})
	far = session.NewDatagram(session.DatagramConfig{
		Write: func(datagram []byte) { path.carry(datagram, toClient) },
		Nonce: nonce, Size: limits.DatagramBytes, MaxBytes: maxBytes, Silence: limits.SessionSilence,
	})

	config.Opened = true
	server := session.New(config)
	client := session.New(session.Config{Handle: handle})
	begin(func() error { return server.Serve(far) })
	begin(func() error { return client.Serve(near) })
	t.Cleanup(func() {
		client.Close(nil)
		server.Close(nil)
	})
	require.NoError(t, client.Open(t.Context(), near))
	return client, near
}

func TestEachCallIsCarriedOutOnceOverALossyPath(t *testing.T) {
	const calls = 20 // more than may be unfinished at once, and together within one window
	for seed := range uint64(25) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var handled atomic.Int32
				config := serverConfig()
				config.Handle = func(r *session.Request) error {
					handled.Add(1)
					return handle(r)
				}
				client, link := connectLossily(t, seed, config)

				var callers sync.WaitGroup
				for i := range calls {
					callers.Go(func() {
						payload := pattern(1000 + 150*i)
						reply, err := client.Call(t.Context(), link, imxp.Message{Code: codeReverse, Payload: payload})
						assert.NoError(t, err)
						assert.Equal(t, reversed(payload), reply.Payload)
					})
				}
				callers.Wait()

				pass(2 * limits.SessionSilence)
				require.EqualValues(t, calls, handled.Load())
				_, err := client.Call(t.Context(), link, imxp.Message{Code: imxp.Ping})
				require.NoError(t, err, "pings have kept the idle session alive")
			})
		})
	}
}
