// Package bench measures real daemons, with the default devices and checkpoints on.
package bench

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/isicpud/isicpud/internal/toolchain/demo"
	"github.com/isicpud/isicpud/internal/toolchain/program"
	"github.com/isicpud/isicpud/testdata"
)

// Options size the cases.
type Options struct {
	Machines int
	Window   time.Duration // of each measurement, and between checkpoints
}

type bench struct {
	Options
	ctx    context.Context
	out    io.Writer
	folder string
	total  float64 // cycles a second of the whole daemon, once that is known
}

var cases = []struct {
	name string
	run  func(*bench)
}{
	{"throughput", (*bench).throughput}, {"work", (*bench).work}, {"capacity", (*bench).capacity}, {"overload", (*bench).overload},
	{"memory", (*bench).memory}, {"idle", (*bench).idle}, {"viewers", (*bench).viewers},
	{"latency", (*bench).latency}, {"scaling", (*bench).scaling},
}

// Names lists the cases.
func Names() (names []string) {
	for _, c := range cases {
		names = append(names, c.name)
	}
	return names
}

var sources = map[string]string{
	"halt.dasm": "HLT",
	"spin.dasm": "spin: SET PC, spin",
	"full.dasm": "again: SET I, 32 \n ADD A, 1 \n fill: STI [I], A \n IFN I, 0 \n SET PC, fill \n SET PC, again",
	"keys.dasm": "SET B, 0x8000 \n HWI 0 \n SET A, 1 \n poll: HWI 1 \n IFN C, 0 \n ADD [0x8000], 1 \n SET PC, poll",
}

// Run prints the results of some cases, or with no names of all.
func Run(ctx context.Context, out io.Writer, names []string, options Options) error {
	return session(ctx, out, options, func(b *bench) {
		for _, c := range cases {
			if len(names) == 0 || slices.Contains(names, c.name) {
				fmt.Fprintln(out, c.name)
				c.run(b)
			}
		}
	})
}

// session gives measure a folder with the workloads, and returns any error of its steps.
func session(ctx context.Context, out io.Writer, options Options, measure func(*bench)) (err error) {
	ctx, cancel := context.WithCancel(ctx) // which ends any daemon that is left
	b := &bench{Options: options, ctx: ctx, out: out}
	defer func() {
		interrupted := ctx.Err() != nil
		cancel()
		_ = os.RemoveAll(b.folder)
		if failure := recover(); failure != nil {
			cause, expected := failure.(failed)
			if !expected {
				panic(failure)
			}
			err = cause.error
			if interrupted {
				err = errors.New("interrupted")
			}
		}
	}()
	b.folder = must(os.MkdirTemp("", "isicpud-bench"))
	check(os.CopyFS(b.folder, must(fs.Sub(testdata.Bench, "bench"))))
	check(os.WriteFile(filepath.Join(b.folder, "demo.bin"), program.Image(must(demo.Program()).Words, program.Big), 0o600))
	for name, source := range sources {
		check(os.WriteFile(filepath.Join(b.folder, name), []byte(source), 0o600))
	}
	measure(b)
	return nil
}

func (b *bench) report(format string, args ...any) { fmt.Fprintf(b.out, "  "+format+"\n", args...) }

// baseline is the C interpreter's cycles a second on life, on one core, with some machines in
// turn for some cycles each. It is 0 if that cannot be built.
func (b *bench) baseline(machines, cycles int) float64 {
	const slice, rounds = "1667", 3
	in := func(name string) string { return filepath.Join(b.folder, name) }
	if output, err := exec.CommandContext(b.ctx, "cc", "-O2", "-o", in("baseline"), in("baseline.c")).CombinedOutput(); err != nil {
		b.report("there is no baseline, which needs a C compiler: %v %s", err, strings.TrimSpace(string(output)))
		return 0
	}
	speeds := make([]float64, rounds)
	for i := range speeds {
		var result struct {
			Speed float64 `json:"mcycles_per_s"`
		}
		check(json.Unmarshal(must(exec.CommandContext(b.ctx, in("baseline"), in("life.bin"), strconv.Itoa(cycles), strconv.Itoa(machines), slice).Output()), &result))
		speeds[i] = result.Speed * 1e6
	}
	return percentile(speeds, 50)
}

func percentile(values []float64, p int) float64 {
	return slices.Sorted(slices.Values(values))[(len(values)*p+99)/100-1]
}

func seconds(work func()) float64 {
	began := time.Now()
	work()
	return time.Since(began).Seconds()
}
