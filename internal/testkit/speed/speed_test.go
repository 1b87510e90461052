// Package speed compares the engines with the C baseline:
//
//	go test ./internal/testkit/speed -bench . -benchtime 1x
package speed

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu"
)

const (
	folder = "../../../testdata/bench/"
	cycles = 50_000_000
	rounds = 5
)

var (
	workloads = []string{"sieve", "arith", "calls", "life", "threaded", "selfmod", "wide"}
	engines   = []string{"native", "portable"}
)

type outcome struct {
	Registers map[string]uint16
	Cycles    uint64
	Speed     float64 `json:"mcycles_per_s"`
}

func buildBaseline(tb testing.TB) string {
	if _, err := exec.LookPath("cc"); err != nil {
		tb.Skip("the baseline needs a C compiler:", err)
	}
	baseline := filepath.Join(tb.TempDir(), "baseline")
	output, err := exec.Command("cc", "-O2", "-o", baseline, folder+"baseline.c").CombinedOutput()
	require.NoError(tb, err, "%s", output)
	return baseline
}

func runBaseline(tb testing.TB, baseline, workload string, cycles int) (o outcome) {
	output, err := exec.Command(baseline, folder+workload+".bin", strconv.Itoa(cycles)).Output()
	require.NoError(tb, err)
	require.NoError(tb, json.Unmarshal(output, &o))
	return o
}

func runEngine(tb testing.TB, name, workload string, cycles int) outcome {
	engine, err := dcpu.NewEngine(name)
	if err != nil {
		tb.Skip(err)
	}
	image, err := os.ReadFile(folder + workload + ".bin")
	require.NoError(tb, err)
	b, cpu := bus.New(), &dcpu.CPU{Engine: engine}
	b.Memory = new(bus.Memory)
	_, err = binary.Decode(image, binary.BigEndian, b.Memory[:len(image)/2])
	require.NoError(tb, err)

	start := time.Now()
	cpu.Run(b, uint64(cycles))
	o := outcome{map[string]uint16{}, b.Cycles, float64(b.Cycles) / time.Since(start).Seconds() / 1e6}
	for i, name := range bus.RegisterNames {
		o.Registers[name] = cpu.Reg[i]
	}
	return o
}

func TestEnginesAgreeWithTheBaseline(t *testing.T) {
	baseline := buildBaseline(t)
	for _, workload := range workloads {
		want := runBaseline(t, baseline, workload, 1_000_000)
		for _, engine := range engines {
			got := runEngine(t, engine, workload, 1_000_000)
			got.Speed = want.Speed
			require.Equal(t, want, got, "%s on %s", workload, engine)
		}
	}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// BenchmarkEngines prints each engine's speed as a multiple of the baseline's:
// the median of paired runs, taken in turn.
func BenchmarkEngines(b *testing.B) {
	baseline := buildBaseline(b)
	products := []float64{1, 1}
	fmt.Printf("%-10s %18s %8s %8s\n", "workload", "baseline Mcycles/s", engines[0], engines[1])
	for _, workload := range workloads {
		var speeds []float64
		ratios := make([][]float64, len(engines))
		for range rounds {
			want := runBaseline(b, baseline, workload, cycles)
			speeds = append(speeds, want.Speed)
			for i, engine := range engines {
				got := runEngine(b, engine, workload, cycles)
				require.Equal(b, want.Registers, got.Registers)
				ratios[i] = append(ratios[i], got.Speed/want.Speed)
			}
		}
		fmt.Printf("%-10s %18.0f %7.2fx %7.2fx\n", workload, median(speeds), median(ratios[0]), median(ratios[1]))
		for i := range engines {
			products[i] *= median(ratios[i])
		}
	}
	b.ReportMetric(0, "ns/op")
	for i, engine := range engines {
		b.ReportMetric(math.Pow(products[i], 1/float64(len(workloads))), engine+"-geomean")
	}
}
