package bench

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/external"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// A fleet is one entry of a daemon's configuration.
type fleet struct {
	ROM   string `json:"rom"`
	Count int    `json:"count"`
	Rate  int    `json:"rate"`

	Endian   string   `json:"endian,omitempty"`
	CPU      string   `json:"cpu,omitempty"`
	Disk     string   `json:"disk,omitempty"`
	HardDisk string   `json:"harddisk,omitempty"`
	Devices  []string `json:"devices,omitzero"`
	IDs      string   `json:"ids,omitempty"`
	Legacy   bool     `json:"legacy,omitempty"`
	Strict   bool     `json:"strict,omitempty"`
	Lenient  bool     `json:"lenient,omitempty"`

	DiskEndian string `json:"disk_endian,omitempty"`
}

// A daemon is a real process on loopback, with a store of its own.
type daemon struct {
	*client.Client
	process          *exec.Cmd
	folder           string
	address, console string
	startUp          time.Duration
}

// must ends a benchmark, through session, if a step of it fails.
func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(failed{err})
	}
}

type failed struct{ error }

func (b *bench) start(fleets ...fleet) *daemon {
	d := &daemon{folder: must(os.MkdirTemp(b.folder, "data"))}
	settings := filepath.Join(b.folder, "bench.json")
	check(os.WriteFile(settings, imxp.JSON(map[string]any{
		"listen": "127.0.0.1:0", "http": "127.0.0.1:0", "data": d.folder, "log_format": "json",
		"checkpoint": b.Window.String(), "machines": fleets,
	}), 0o600))
	d.process = exec.CommandContext(b.ctx, must(os.Executable()), "--config", settings)
	d.process.Env = external.ChildEnvironment()
	log, began := bufio.NewReader(must(d.process.StderrPipe())), time.Now()
	check(d.process.Start())
	for last := ""; d.console == ""; {
		line, err := log.ReadString('\n')
		if err != nil {
			check(fmt.Errorf("the daemon ended: %s", last))
		}
		var entry struct{ IMXP, URL string }
		_ = json.Unmarshal([]byte(line), &entry) // an error at start is plain text
		d.address, d.console, last = d.address+entry.IMXP, entry.URL, line
	}
	d.startUp = time.Since(began)
	go func() { _, _ = io.Copy(io.Discard, log) }()
	d.Client = d.dial(b.ctx)
	return d
}

func (d *daemon) dial(ctx context.Context) *client.Client {
	return must(client.Dial(ctx, d.address, client.Options{}))
}

// stop returns how long an orderly shutdown took.
func (d *daemon) stop() time.Duration {
	d.Close()
	began := time.Now()
	if d.process.Process.Signal(os.Interrupt) != nil { // Windows has no such signal
		_ = d.process.Process.Kill()
	}
	_ = d.process.Wait()
	took := time.Since(began)
	check(os.RemoveAll(d.folder))
	return took
}

// kill is stop for a daemon whose shutdown is of no interest.
func (d *daemon) kill() {
	_ = d.process.Process.Kill() // or it has ended already
	d.stop()
}

func (d *daemon) storeBytes() float64 {
	return float64(must(os.Stat(filepath.Join(d.folder, store.FileName))).Size())
}

func (d *daemon) metric(name string) float64 {
	response, err := http.Get(d.console + "/metrics")
	check(err)
	defer response.Body.Close()
	for line := range strings.Lines(string(must(io.ReadAll(response.Body)))) {
		if value, found := strings.CutPrefix(line, name+" "); found {
			return must(strconv.ParseFloat(strings.TrimSpace(value), 64))
		}
	}
	panic(failed{errors.New("this system does not report " + name)})
}

func (b *bench) wait(d time.Duration) {
	select {
	case <-time.After(d):
	case <-b.ctx.Done():
		check(b.ctx.Err())
	}
}

func (b *bench) awaitCheckpoint(d *daemon) {
	for d.metric("isicpud_checkpoints_total") == 0 {
		b.wait(b.Window / 10)
	}
}

// A reading is a machine's cycles at a moment.
type reading struct {
	cycles uint64
	time   time.Time
}

// eachMachine goes a page at a time, so that it visits each machine soon after that was read. It
// rests between pages, since it shares the cores that it measures.
func (b *bench) eachMachine(d *daemon, visit func(imxp.Machine)) {
	const page = 200
	for done, total := 0, 1; done < total; done += page {
		listing := must(d.Machines(b.ctx, imxp.MachineQuery{Offset: done, Limit: page}))
		total = listing.Total
		for _, m := range listing.Machines {
			visit(m)
		}
		b.wait(b.Window / 500)
	}
}

func (b *bench) read(d *daemon) (readings []reading) {
	b.eachMachine(d, func(m imxp.Machine) {
		if m.Fault != "" {
			check(fmt.Errorf("the program has faulted after %d cycles: %s", m.Cycles, m.Fault))
		}
		readings = append(readings, reading{m.Cycles, time.Now()})
	})
	return readings
}

// rates are the slowest machine's and the mean, over a window that has a checkpoint in it.
func (b *bench) rates(d *daemon, meanwhile func()) (slowest, mean float64) {
	b.wait(b.Window) // until the first checkpoint
	before, began := b.read(d), time.Now()
	if meanwhile != nil {
		meanwhile()
	}
	b.wait(b.Window - time.Since(began))
	var all []float64
	for i, after := range b.read(d) {
		all = append(all, float64(after.cycles-before[i].cycles)/after.time.Sub(before[i].time).Seconds())
		mean += all[i] / float64(len(before))
	}
	return slices.Min(all), mean
}
