package server_test

import (
	"net"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"context"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
	"github.com/isicpud/isicpud/sync"
)

type countingConn struct {
	net.Conn
	received *atomic.Int64
}

func (c countingConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.received.Add(int64(n))
	return n, err
}

// BenchmarkSyncTraffic compares what a UDP viewer of the demo receives with the
// same frames holding all that the display maps, at every sync.
func BenchmarkSyncTraffic(b *testing.B) {
	const period, syncsPerSecond = 5 * time.Second, 20
	settings := st.Config(b)
	settings.Machines = nil
	var received atomic.Int64
	c := st.Dial(b, st.Start(b, settings).URL("udp"), client.Options{Dial: func(_ context.Context, network, address string) (net.Conn, error) {
		conn, err := net.Dial(network, address)
		return countingConn{conn, &received}, err
	}})
	whole := imxp.Datagram.Size(0, 0)
	st.AwaitText(b, c, st.Find(b, c, "demo"), ">").Look(func(l client.Look) {
		for _, region := range l.Display.Regions() {
			whole += 2 * region.Words
		}
	})
	<-time.After(time.Second) // the first picture is being drawn
	received.Store(0)
	for b.Loop() {
		<-time.After(period)
	}
	rate := float64(received.Load()) / b.Elapsed().Seconds()
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(rate, "B/s")
	b.ReportMetric(rate/float64(whole*syncsPerSecond), "of-whole-screens")
}

// BenchmarkKeyToScreen times a key from the client to its mirror, in sync intervals.
func BenchmarkKeyToScreen(b *testing.B) {
	const keys, interval = 100, 50 * time.Millisecond
	for _, transport := range transports {
		b.Run(transport, func(b *testing.B) {
			c := st.Dial(b, st.Start(b, st.Config(b)).URL(transport), client.Options{})
			m := st.Create(b, c, "typewriter", st.Typewriter)
			st.AwaitText(b, c, m, ">")
			var delays []time.Duration
			for i := range keys {
				<-time.After(interval * time.Duration(i) / keys) // spreads the keys over the interval
				began := time.Now()
				require.NoError(b, c.Send(b.Context(), st.Part(b, m, "keyboard"), bus.EventKeyDown, 'x'))
				require.NoError(b, c.Await(b.Context(), func(mirror *sync.Mirror) bool { return mirror.Memory(firstMemory)[0x8001+i] != 0 }))
				delays = append(delays, time.Since(began))
			}
			slices.Sort(delays)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(delays[keys/2])/float64(interval), "median-intervals")
			b.ReportMetric(float64(delays[keys*99/100-1])/float64(interval), "p99-intervals")
		})
	}
}
