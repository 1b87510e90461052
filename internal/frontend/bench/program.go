package bench

import (
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

const (
	// sampleSize is the fleet from which the first estimate is made.
	sampleSize = 1000
	// fullLoad is the share of the cores that an estimate fills.
	fullLoad = 0.9
	// mostTrials bounds the fleets that are tried after the sample.
	mostTrials = 4
)

// A Program is an operator's own machine.
type Program struct {
	config.Machine
	Words []uint16
	Type  string // on the keyboard of each copy, once it has booted
}

// RunProgram prints how many copies of a program this host holds. It tries at most
// options.Machines, and estimates beyond that.
func RunProgram(ctx context.Context, out io.Writer, p Program, options Options) error {
	return session(ctx, out, options, func(b *bench) { b.program(p) })
}

func (b *bench) program(p Program) {
	f := b.fleetOf(p)
	cores, memory := runtime.GOMAXPROCS(0), availableMemory()
	fmt.Fprintf(b.out, "%s at %d Hz, on %d cores, with a checkpoint every %s\n", filepath.Base(p.ROM), p.Rate, cores, b.Window)

	var best load
	failed := math.MaxInt
	f.Count = min(sampleSize, b.Machines)
	for range 1 + mostTrials {
		l := b.measure(f, p.Type)
		b.report("%s", l)
		if l.holds() {
			best = l
		} else {
			failed = l.machines
		}
		f.Count = min(l.roomOnCores(cores), l.roomInMemory(memory), b.Machines, failed/5*4)
		if f.Count < 1 || f.Count <= best.machines+best.machines/20 {
			break
		}
	}
	b.conclude(best, cores, memory)
}

func (b *bench) conclude(best load, cores int, memory float64) {
	if best.machines == 0 {
		fmt.Fprintln(b.out, "No fleet that was tried held its rate. Try a lower --rate.")
		return
	}
	fmt.Fprintf(b.out, "This host held %d copies, each at %g%% of its rate or more.\n", best.machines, 100*holding)
	if best.machines < sampleSize {
		return // much of a smaller fleet's cost is the daemon's own, so it says little about more
	}
	room, bound := best.roomOnCores(cores), "processor time"
	if inMemory := best.roomInMemory(memory); inMemory < room {
		room, bound = inMemory, "memory"
	}
	if best.machines == b.Machines && room > best.machines {
		fmt.Fprintf(b.out, "Going by its %s it has room for about %d, which was not tried: --machines allows up to %d.\n",
			bound, roughly(room), limits.Count)
	}
}

// roughly keeps two digits.
func roughly(n int) int {
	unit := 1
	for n/unit >= 100 {
		unit *= 10
	}
	return n / unit * unit
}

// fleetOf copies the program and its disks, so that the daemons touch none of the operator's files.
func (b *bench) fleetOf(p Program) fleet {
	f := fleet{ROM: "program.bin", Endian: program.Big, Rate: int(p.Rate), Devices: p.Devices, IDs: p.IDs, Legacy: p.Legacy, Lenient: p.Lenient}
	check(os.WriteFile(filepath.Join(b.folder, f.ROM), program.Image(p.Words, program.Big), 0o600))
	copyDisk := func(path, name string) string {
		if path == "" {
			return ""
		}
		name += "-" + filepath.Base(path) // whose ending gives the byte order
		check(os.WriteFile(filepath.Join(b.folder, name), must(os.ReadFile(path)), 0o600))
		return name
	}
	f.Disk = copyDisk(p.Disk, "disk")
	f.HardDisk = copyDisk(p.HardDisk, "harddisk")
	f.Strict = p.Strict
	f.CPU = string(p.CPU)
	f.DiskEndian = p.DiskEndian
	return f
}

// A load is what a fleet was seen to cost.
type load struct {
	machines       int
	slowest        float64 // as a share of its rate
	cycles         float64 // of all machines in a second
	cores          float64 // processor seconds in a second
	resident, disk float64 // bytes in all
}

func (l load) holds() bool { return l.slowest >= holding }

func (l load) String() string {
	each := 1024 * float64(l.machines)
	return fmt.Sprintf("%d copies: the slowest has %.3f of its rate; %.1f%% of a core; %.0f KiB of memory and %.0f KiB of disk each",
		l.machines, l.slowest, 100*l.cores, l.resident/each, l.disk/each)
}

func (l load) roomOnCores(cores int) int {
	const tooLittleToMeasure = 0.001
	return int(fullLoad * float64(cores) / max(l.cores, tooLittleToMeasure) * float64(l.machines) * min(l.slowest, 1))
}

// roomInMemory leaves a quarter for the host's cache of the store.
func (l load) roomInMemory(available float64) int {
	return int(min(0.75*available/l.resident*float64(l.machines), math.MaxInt32))
}

// measure takes the processor time of whole checkpoint intervals. A listing brings machines up
// to the present, which does some of their work early, so there is none just before those.
func (b *bench) measure(f fleet, text string) load {
	d := b.start(f)
	defer d.kill()
	if text != "" {
		b.wait(b.Window / 3) // many programs discard keys while they boot
		b.eachMachine(d, func(m imxp.Machine) { check(d.Type(b.ctx, must(m.Part("keyboard")).ID, text)) })
	}
	l := load{machines: f.Count}
	slowest, mean := b.rates(d, func() {
		b.wait(b.Window)
		before := d.metric("process_cpu_seconds_total")
		elapsed := seconds(func() { b.wait(2 * b.Window) })
		l.cores = (d.metric("process_cpu_seconds_total") - before) / elapsed
	})
	l.slowest = slowest / float64(f.Rate)
	l.cycles = mean * float64(f.Count)
	l.resident = d.metric("process_resident_memory_bytes")
	l.disk = d.storeBytes()
	return l
}
