package server_test

import (
	"context"
	"flag"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/guest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

var soakTime = flag.Duration("soak", 4*time.Second, "how long TestSoak lasts")

// A nuisance is a raw session, which lasts until it has had its say or a write fails.
func nuisance(ctx context.Context, address string, frames int, frame func(i int) []byte) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	hello := imxp.Frame{Code: imxp.SessionHello, Payload: imxp.Hello{Major: 2}.Append(nil)}
	_, err = conn.Write(hello.Append(nil, imxp.Stream))
	for i := 0; i < frames && err == nil; i++ {
		_, err = conn.Write(frame(i))
	}
}

// It is not parallel, since it measures the whole process's heap and goroutines.
func TestSoak(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	c := st.Config(t)
	c.Checkpoint, c.Machines = time.Second, []config.Machine{st.Entry(t, "busy", guest.Hammer), st.Entry(t, "steady", st.Typewriter)}
	c.Machines[0].Count, c.Machines[0].Devices = 50, guest.HammerDevices()[:8]
	s := st.StartLogging(t, c, slog.DiscardHandler)
	steady := s.Client()
	typewriter, busy := st.Find(t, steady, "steady"), st.Find(t, steady, "busy-1")
	screen := st.AwaitText(t, steady, typewriter, ">")
	frame := func(f imxp.Frame) []byte { return f.Append(nil, imxp.Stream) }
	udp := must(net.Dial("udp", s.Addresses.IMXP))
	defer udp.Close()

	var served atomic.Int64
	actors := []func(context.Context, *rand.Rand){
		func(context.Context, *rand.Rand) { // stays, and must be served
			ctx, cancel := context.WithTimeout(t.Context(), await.Patience)
			defer cancel()
			text := fmt.Sprintf("%07d ", served.Add(1))
			assert.NoError(t, steady.Start(ctx, typewriter.ID))
			assert.NoError(t, steady.Type(ctx, st.Part(t, typewriter, "keyboard"), text))
			assert.NoError(t, screen.AwaitText(ctx, text[:7]))
		},
		func(_ context.Context, rng *rand.Rand) { // comes and goes, and leaves its debugger attached
			ctx, cancel := context.WithTimeout(t.Context(), await.Patience)
			defer cancel()
			visitor := must(client.Dial(ctx, s.URL(transports[rng.IntN(len(transports))]), client.Options{}))
			defer visitor.Close()
			m := must(visitor.CreateMachine(ctx, imxp.MachineSpec{File: "m.dasm", Program: []byte(st.Typewriter)}))
			assert.NoError(t, must(visitor.Watch(ctx, m)).AwaitText(ctx, ">"))
			must(visitor.Debug(ctx, m.ID, imxp.DebugOptions{}, nil))
			assert.NoError(t, visitor.DeleteMachine(ctx, m.ID))
		},
		func(ctx context.Context, _ *rand.Rand) { // asks for much, and reads nothing
			read := imxp.StateRequest{ID: st.Part(t, busy, "memory")}.Message()
			nuisance(ctx, s.Addresses.IMXP, 1<<20, func(i int) []byte {
				return frame([]imxp.Frame{{Code: imxp.SyncAll}, {Code: read.Code, Payload: read.Payload}}[min(i, 1)])
			})
		},
		func(ctx context.Context, _ *rand.Rand) { // never finishes a message
			nuisance(ctx, s.Addresses.IMXP, 1000, func(i int) []byte {
				return frame(imxp.Frame{Code: imxp.State, Flags: imxp.Multi, Index: uint16(i), Final: 0xffff, Payload: make([]byte, 8000)})
			})
		},
		func(ctx context.Context, rng *rand.Rand) { // sends garbage, in frames and not
			garbage := func() []byte { return imxp.Uint32s(rng.Uint32()|1<<31, rng.Uint32(), rng.Uint32(), rng.Uint32()) }
			_, _ = udp.Write(garbage())
			nuisance(ctx, s.Addresses.IMXP, 8, func(i int) []byte {
				if i == 7 {
					return garbage()
				}
				return frame(imxp.Frame{Code: imxp.Code(0x20 + rng.IntN(0x430)), Payload: garbage()[:4*rng.IntN(5)]})
			})
		},
	}

	var heaps []uint64
	for round := range uint64(4) {
		ctx, cancel := context.WithTimeout(t.Context(), *soakTime/4)
		var acting sync.WaitGroup
		for i, act := range actors {
			acting.Go(func() {
				pace, rng := time.NewTicker(20*time.Millisecond), rand.New(rand.NewPCG(round, uint64(i)))
				defer pace.Stop()
				for ; ctx.Err() == nil; <-pace.C {
					act(ctx, rng)
				}
			})
		}
		acting.Wait()
		cancel()
		await.Until(t, "only the steady session is left", func() bool {
			_, metrics := get(t, s.Addresses.Console+"/metrics", "")
			return strings.Contains(metrics, "isicpud_sessions 1\n") && strings.Contains(metrics, "isicpud_queued_bytes 0\n")
		})
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		heaps = append(heaps, stats.HeapAlloc>>10)
	}
	steady.Close()
	s.Stop()
	t.Logf("served %d lines; the heap after each quarter, in KiB: %d", served.Load(), heaps)
	require.GreaterOrEqual(t, served.Load(), int64(4))
	require.Less(t, heaps[3], heaps[0]+8<<10)
}
