package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

const fillMemory = "SET I, 16 \n l: STI [I], 1 \n IFN I, 0 \n SET PC, l \n"

// withEachSync runs a benchmark on three NATS servers that sync as they do by default, and then on
// three that sync each write.
func withEachSync(b *testing.B, run func(b *testing.B, servers []*natstest.Server)) {
	for _, interval := range []string{"2m", "always"} {
		b.Run("sync="+interval, func(b *testing.B) {
			run(b, natstest.StartWith(b, 3, fmt.Sprintf("jetstream {sync_interval: %q}", interval)))
			b.ReportMetric(0, "ns/op")
		})
	}
}

func reportLatency(b *testing.B, name string, request func()) {
	var times []time.Duration
	for range 100 {
		began := time.Now()
		request()
		times = append(times, time.Since(began))
	}
	slices.Sort(times)
	b.ReportMetric(times[50].Seconds()*1e3, name+"-median-ms")
	b.ReportMetric(times[98].Seconds()*1e3, name+"-p99-ms")
}

// BenchmarkMigration times a move and the write of a sector, from the request to the reply. A machine
// that moves is paused for less than that.
func BenchmarkMigration(b *testing.B) {
	withEachSync(b, func(b *testing.B, servers []*natstest.Server) {
		c := startNode(b, servers[0], "a", "machines: []").client(b)
		startNode(b, servers[1], "b", "machines: []")
		for name, source := range map[string]string{"small": st.Typewriter, "full": fillMemory + "HLT"} {
			node := st.Create(b, c, name, source).Node
			await.Until(b, "it has filled its memory", func() bool { return st.Find(b, c, name).Cycles > 400_000 })
			reportLatency(b, name, func() {
				node = otherThan(node)
				must(c.Migrate(b.Context(), name, node))
			})
		}

		disk := must(c.Create(b.Context(), imxp.ClassDisk, nil))
		sector := make([]byte, 1024)
		reportLatency(b, "sector", func() {
			sector[0]++
			require.NoError(b, c.WriteState(b.Context(), disk, imxp.NonVolatile, 0, sector))
		})
	})
}

// BenchmarkClusterFleet checkpoints 2,000 machines, and then kills their node.
func BenchmarkClusterFleet(b *testing.B) {
	roms := map[string]string{
		"life": must(filepath.Abs("../../testdata/bench/life.bin")),
		"full": st.File(b, "full.dasm", fillMemory+"e: ADD A, 1 \n SET PC, e"),
	}
	for name, rom := range roms {
		b.Run(name, func(b *testing.B) {
			withEachSync(b, func(b *testing.B, servers []*natstest.Server) { saveAndFailOver(b, servers, rom) })
		})
	}
}

func saveAndFailOver(b *testing.B, servers []*natstest.Server, rom string) {
	const count = 2000
	ctx := b.Context()
	settings := fmt.Sprintf("checkpoint: 0s\nmachines: [{name: m, count: %d, rom: %q}]", count, rom)
	a := startNode(b, servers[0], "a", settings)
	c := a.client(b)
	await.Until(b, "they have run", func() bool {
		machines := must(c.Machines(ctx, imxp.MachineQuery{})).Machines
		return !slices.ContainsFunc(machines, func(m imxp.Machine) bool { return m.Cycles < 400_000 })
	})
	b.ReportMetric(float64(len(must(c.ExportSnapshot(ctx, "m-1", "")))), "B/machine")
	began := time.Now()
	require.Zero(b, a.end(syscall.SIGTERM))
	b.ReportMetric(count/time.Since(began).Seconds(), "saved/s")

	a = startNode(b, servers[0], "a", settings)
	c = startNode(b, servers[1], "b", settings).client(b)
	a.end(syscall.SIGKILL)
	began = time.Now()
	await.Until(b, "b has them", func() bool {
		return must(c.Nodes(ctx))[0].Down && must(c.Machines(ctx, imxp.MachineQuery{Limit: 1})).Total == count
	})
	b.ReportMetric(time.Since(began).Seconds(), "s/failover")
}
