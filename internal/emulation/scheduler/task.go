package scheduler

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

const (
	// meterWindow is the least time over which a machine's actual rate is taken.
	meterWindow = 2 * time.Second
	// watchLease is how long a machine keeps its short slices after a Watch.
	watchLease = time.Second
)

// A Task is a machine and the right to own it.
type Task struct {
	// Machine may be touched only inside Update, ViewCurrent, Watch or ViewStale.
	Machine   *machine.Machine
	scheduler *Scheduler
	cost      atomic.Int64  // the host's time for its last slice
	phase     time.Duration // of its long slices

	mu        sync.Mutex
	anchor    instant       // where the machine's time meets the scheduler's
	interval  time.Duration // between its slices
	behind    bool          // the last slice ran out of time
	tooBusy   bool          // so did a request, and it has not caught up since
	held      bool          // it was left unable to run until it has mail
	connected bool          // as of the last Update, which is the only way to change that
	// grace lets it keep the lag of a long slice that is cut short, as by a disk. What it may
	// keep is the time that is left until then.
	grace   time.Duration
	expense expense

	// By the wall clock.
	made         time.Duration
	used         time.Duration // when it was last updated or watched
	ran          time.Duration // when it last did
	lastJob      time.Duration // when it last waited for one, or 0
	watchedUntil time.Duration
	meter        [2]instant // the older first

	// Guarded by the scheduler.
	line          *line
	before, after *Task
}

type instant struct {
	time   time.Duration
	cycles uint64
}

// NewTask returns a task with a new machine. It needs no closing: a machine that
// is not running is in no queue.
func (s *Scheduler) NewTask() *Task {
	t := &Task{Machine: machine.New(), scheduler: s, interval: quantum, made: s.wall()}
	t.phase = quantum * time.Duration(s.tasksMade.Add(1))
	t.Machine.Wake = func() { s.enqueue(t, &s.urgent, 0) }
	t.Machine.Own = func(use func()) { t.Update(func(m *machine.Machine) { _ = m.Contain(use) }) }
	return t
}

// ViewStale calls look between slices, with the machine as its last slice left it, which may
// be seconds ago. look must change nothing.
func (t *Task) ViewStale(look func(*machine.Machine)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	look(t.Machine)
}

// ViewCurrent is ViewStale, but first brings the machine up to the present.
func (t *Task) ViewCurrent(look func(*machine.Machine)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.refresh(t.interval)
	look(t.Machine)
}

// Watch is for a viewer, who will soon look again. The machine is as it was at most a quantum
// ago, and goes on in short slices, so that the workers run it and not the viewer.
func (t *Task) Watch(look func(*machine.Machine)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	wall := t.scheduler.wall()
	t.used = wall
	t.watchedUntil = wall + watchLease
	if t.interval > quantum || wall-t.ran > quantum {
		t.refresh(quantum)
	}
	look(t.Machine)
}

// refresh catches up, and then leaves at most an interval until the next slice. A machine that
// cannot keep up gets no extra turn.
func (t *Task) refresh(interval time.Duration) {
	now := t.scheduler.now()
	if t.Machine.Rate == 0 || t.behind && !t.owedTime(now) {
		return
	}
	t.catchUp(now)
	t.interval = min(t.interval, interval)
	t.plan(now)
}

// Update brings the machine up to the present, and calls change between slices. The next slice
// comes soon, so that the guest answers promptly.
func (t *Task) Update(change func(*machine.Machine)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	m := t.Machine
	now := t.scheduler.now()
	t.catchUp(now)
	status, cycles, rate := m.Status, m.Bus.Cycles, m.Rate
	defer func() {
		if m.Status != status || m.Bus.Cycles != cycles || m.Rate != rate {
			t.anchor = instant{now, m.Bus.Cycles}
			start := instant{t.scheduler.wall(), m.Bus.Cycles}
			t.meter = [2]instant{start, start}
		}
		t.used = t.scheduler.wall()
		t.connected = m.Connected()
		t.interval = quantum / 4
		t.plan(now)
	}()
	change(m)
}

// ActualRate is the cycles that the machine has lately run in a second. Call it
// inside ViewCurrent.
func (t *Task) ActualRate() float64 {
	m := t.Machine
	since := t.meter[0]
	elapsed := t.ran - since.time
	asleep := m.Rate == 0 && !m.Waiting() && m.NextWork() == bus.Never // with no rate, its time stands still
	if m.Status != machine.Running || asleep || elapsed <= 0 || m.Bus.Cycles < since.cycles {
		return 0
	}
	return float64(m.Bus.Cycles-since.cycles) / elapsed.Seconds()
}
