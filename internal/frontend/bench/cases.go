package bench

import (
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/sync"
)

const (
	hz           = bus.DefaultHz
	holding      = 0.99 // of its rate
	syncInterval = 50 * time.Millisecond
)

func life(count, rate int) fleet { return fleet{ROM: "life.bin", Count: max(count, 2), Rate: rate} }

func (b *bench) flatOut() (slowest, mean float64) {
	d := b.start(life(b.Machines, 0))
	defer d.stop()
	slowest, mean = b.rates(d, nil)
	b.total = mean * float64(b.Machines)
	return slowest, mean
}

// ceiling is how many machines at 100 kHz there would be room for, with no overhead.
func (b *bench) ceiling() int {
	if b.total == 0 {
		b.flatOut()
	}
	return int(b.total / hz)
}

func (b *bench) throughput() {
	baseline := b.baseline(b.Machines, 200_040)
	slowest, mean := b.flatOut()
	b.report("%d unthrottled machines: %.0f million cycles a second; the slowest has %.2f of the mean", b.Machines, b.total/1e6, slowest/mean)
	if baseline > 0 {
		b.report("that is %.2fx the one-core baseline of %.0f million", b.total/baseline, baseline/1e6)
	}
}

// work is what a whole daemon gets done for its processor time. A yardstick is the baseline's
// speed with one machine.
func (b *bench) work() {
	for _, name := range []string{"prompt", "blink", "life"} {
		l := b.measure(fleet{ROM: name + ".bin", Count: b.Machines / 2, Rate: hz}, "")
		work := l.cycles / l.cores
		b.report("%d of %s at 100 kHz: %.1f%% of a core; %.0f million cycles for each second of it", l.machines, name, 100*l.cores, work/1e6)
		if yardstick := b.baseline(1, 100_000_000); yardstick > 0 {
			b.report("that is %.1f yardsticks of %.0f million", work/yardstick, yardstick/1e6)
		}
	}
}

func (b *bench) capacity() {
	const trials = 5
	holds, fails := 0, min(b.ceiling(), limits.Count)
	for trial, n := 0, fails*5/8; trial < trials; trial, n = trial+1, (max(holds, fails/2)+fails)/2 {
		d := b.start(life(n, hz))
		slowest, _ := b.rates(d, func() { b.wait(2 * b.Window) }) // long enough to tell lost time from a moment's lag
		d.stop()
		b.report("%d machines at 100 kHz: the slowest has %.4f of its rate", n, slowest/hz)
		if slowest >= holding*hz {
			holds = n
		} else {
			fails = n
		}
	}
	b.report("the most that each held %g: %d", holding, holds)
}

// requests times asking about one machine.
func (b *bench) requests(d *daemon, count int) (times []float64) {
	for range 200 {
		name := fmt.Sprint("life-", 1+rand.IntN(count))
		times = append(times, seconds(func() { must(d.Machine(b.ctx, name)) }))
		b.wait(b.Window / 1000)
	}
	return times
}

func (b *bench) overload() {
	d := b.start(life(b.Machines, 2*hz*b.ceiling()/b.Machines))
	defer d.stop()
	var times []float64
	slowest, mean := b.rates(d, func() { times = b.requests(d, b.Machines) })
	b.report("%d machines asking for twice what there is: the slowest has %.2f of the mean", b.Machines, slowest/mean)
	b.report("a request takes %.1f ms, and %.1f ms at the 99th percentile", 1e3*percentile(times, 50), 1e3*percentile(times, 99))
}

func (b *bench) memory() {
	for _, kind := range [][2]string{{"full.dasm", "writing all of memory"}, {"life.bin", "running life"}, {"halt.dasm", "halted"}} {
		d := b.start(fleet{ROM: kind[0], Count: b.Machines, Rate: hz})
		b.awaitCheckpoint(d)
		b.report("%d machines %s: %.1f KiB resident each, all told", b.Machines, kind[1], d.metric("process_resident_memory_bytes")/1024/float64(b.Machines))
		d.stop()
	}
}

func (b *bench) idle() {
	d := b.start(fleet{ROM: "halt.dasm", Count: b.Machines / 2, Rate: hz}, fleet{ROM: "spin.dasm", Count: b.Machines / 2, Rate: hz})
	defer d.stop()
	b.awaitCheckpoint(d)
	before := d.metric("process_cpu_seconds_total")
	elapsed := seconds(func() { b.wait(b.Window) })
	b.report("%d machines, half halted and half looping: %.2f%% of a core", b.Machines, 100*(d.metric("process_cpu_seconds_total")-before)/elapsed)
}

func (b *bench) viewers() {
	n := max(b.Machines/10, 2)
	for _, screens := range []int{1, n} {
		d := b.start(fleet{ROM: "demo.bin", Count: n, Rate: hz})
		machines := must(d.Machines(b.ctx, imxp.MachineQuery{})).Machines
		var closers []func()
		for i := range n {
			viewer := d.dial(b.ctx)
			must(viewer.Watch(b.ctx, machines[i%screens]))
			closers = append(closers, viewer.Close)
		}
		var encodings, cpu float64
		slowest, _ := b.rates(d, func() {
			encodings, cpu = d.metric("isicpud_sync_encodings_total"), d.metric("process_cpu_seconds_total")
			b.wait(b.Window)
			encodings, cpu = d.metric("isicpud_sync_encodings_total")-encodings, d.metric("process_cpu_seconds_total")-cpu
		})
		b.report("%d viewers of %d of %d demos: the slowest machine has %.4f of its rate; %.2f differences a screen an interval; %.0f%% of a core",
			n, screens, n, slowest/hz, encodings/float64(screens)/float64(b.Window/syncInterval), 100*cpu/b.Window.Seconds())
		for _, end := range closers {
			end()
		}
		d.stop()
	}
}

func (b *bench) latency() {
	n := min(b.ceiling(), limits.Count) / 2
	d := b.start(life(n, hz), fleet{ROM: "keys.dasm", Count: 1, Rate: hz})
	defer d.stop()
	m := must(d.Machine(b.ctx, "keys"))
	must(d.Watch(b.ctx, m))
	var delays []float64
	for began := time.Now(); time.Since(began) < 2*b.Window; b.wait(rand.N(syncInterval)) {
		delays = append(delays, seconds(func() {
			check(d.Send(b.ctx, must(m.Part("keyboard")).ID, bus.EventKeyDown, 'x'))
			check(d.Await(b.ctx, func(mirror *sync.Mirror) bool {
				return int(mirror.Memory(must(m.Part("memory")).ID)[0x8000]) > len(delays)
			}))
		})/syncInterval.Seconds())
	}
	b.report("key to screen beside %d machines at 100 kHz: %.2f sync intervals, and %.2f at the 99th percentile of %d", n, percentile(delays, 50), percentile(delays, 99), len(delays))
}

// scaling runs the machines slowly, so that the larger fleet does not also mean a busier host.
func (b *bench) scaling() {
	var results [2][5]float64
	for i, n := range []int{max(b.Machines/10, 2), b.Machines} {
		d := b.start(life(n, 100))
		b.awaitCheckpoint(d)
		checkpoint := d.metric("isicpud_last_checkpoint_seconds")
		listings := make([]float64, 5)
		for i := range listings {
			listings[i] = seconds(func() { must(d.Machines(b.ctx, imxp.MachineQuery{})) })
		}
		results[i] = [5]float64{d.startUp.Seconds(), percentile(listings, 50), checkpoint, percentile(b.requests(d, n), 50), d.stop().Seconds()}
	}
	for i, name := range []string{"start-up", "listing", "checkpoint", "one request", "shutdown"} {
		b.report("%-12s %8.2f ms with a tenth, %8.2f ms with %d: %.1fx", name, 1e3*results[0][i], 1e3*results[1][i], b.Machines, results[1][i]/results[0][i])
	}
}
