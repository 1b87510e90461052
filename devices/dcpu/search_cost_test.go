package dcpu_test

import (
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/dcpu"
	"github.com/isicpud/isicpud/internal/testkit/guest"
)

// BenchmarkSearchCost gives the time that a busy program takes, as a multiple of what it takes
// on a CPU that never looks for a wait. It is the median of pairs that are run in turn.
func BenchmarkSearchCost(b *testing.B) {
	for _, workload := range []string{"sieve", "arith", "calls", "life", "threaded", "selfmod"} {
		b.Run(workload, func(b *testing.B) {
			source, err := os.ReadFile("../../testdata/bench/" + workload + ".dasm")
			require.NoError(b, err)
			searching := guest.New(b, string(source))
			plain := guest.New(b, string(source))
			searching.CPU.Engine, _ = dcpu.NewEngine("")
			plain.CPU.Engine = searching.CPU.Engine
			plain.CPU.RunEveryLap()

			ratios := make([]float64, 21)
			for i := range ratios {
				ratios[i] = timeRound(searching) / timeRound(plain)
			}
			require.Equal(b, plain.CPU.Reg, searching.CPU.Reg)
			require.Zero(b, searching.CPU.Waited())
			slices.Sort(ratios)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(ratios[len(ratios)/2], "times")
		})
	}
}

// timeRound runs for long enough to have a search of every length.
func timeRound(g *guest.Guest) float64 {
	const cycles = 1 << 27
	began := time.Now()
	g.For(cycles)
	return time.Since(began).Seconds()
}
