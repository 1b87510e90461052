package scheduler

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/machine"
)

const (
	// stride is the cycles between looks at the clock. Some guests' cycles take
	// far longer than others'.
	stride = 1 << 14
	// turn is the cycles of a slice without a rate. Counting those, and not time, keeps the
	// host's hiccups from falling on one machine.
	turn = 8 * stride
	// meterWindow is the least time over which a machine's actual rate is taken.
	meterWindow = 2 * time.Second
)

// A Task is a machine and the right to own it.
type Task struct {
	// Machine may be touched only inside Do or Peek.
	Machine   *machine.Machine
	scheduler *Scheduler
	behind    atomic.Bool // the last slice ran out of time

	mu     sync.Mutex
	anchor instant // where the machine's time meets the wall clock's
	due    time.Duration
	ran    time.Duration // when it last did
	meter  [2]instant    // the older first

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
	t := &Task{Machine: machine.New(), scheduler: s, due: never}
	t.Machine.Wake = func() { s.enqueue(t, 0, true) }
	t.Machine.Own = func(use func()) { t.Do(func(m *machine.Machine) { _ = m.Contain(use) }) }
	return t
}

// Peek calls look between slices. It must change nothing.
func (t *Task) Peek(look func(*machine.Machine)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	look(t.Machine)
}

// Glance is Peek, but first brings the time of an idle machine up to the present. Unlike
// Do, it gives a busy one no extra turn.
func (t *Task) Glance(look func(*machine.Machine)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if m := t.Machine; m.Rate != 0 && m.NextWork() > m.Bus.Cycles && t.scheduler.paced.Load() {
		t.plan(t.advance(t.scheduler.now()), false)
	}
	look(t.Machine)
}

// Do brings the machine up to the present, and calls change between slices.
func (t *Task) Do(change func(*machine.Machine)) {
	t.mu.Lock()
	defer t.mu.Unlock()
	m := t.Machine
	now := t.scheduler.now()
	if m.Rate != 0 && t.scheduler.paced.Load() {
		now = t.advance(now)
	}
	status, cycles, rate := m.Status, m.Bus.Cycles, m.Rate
	defer func() {
		if m.Status != status || m.Bus.Cycles != cycles || m.Rate != rate {
			t.anchor = instant{now, m.Bus.Cycles}
			t.meter = [2]instant{t.anchor, t.anchor}
			t.due = never
		}
		t.plan(now, true)
	}()
	change(m)
}

// ActualRate is the cycles that the machine has lately run in a second. Call it
// inside Glance.
func (t *Task) ActualRate() float64 {
	since := t.meter[0]
	elapsed := t.ran - since.time
	if t.Machine.Status != machine.Running || elapsed <= 0 || t.Machine.Bus.Cycles < since.cycles {
		return 0
	}
	return float64(t.Machine.Bus.Cycles-since.cycles) / elapsed.Seconds()
}

// slice runs the machine once, and returns when it finished.
func (t *Task) slice() time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := t.advance(t.scheduler.now())
	t.plan(now, false)
	return now
}

// advance runs the machine towards now, and returns the time at which it
// stopped, as nearly as it knows without another look at the clock.
func (t *Task) advance(now time.Duration) (ended time.Duration) {
	m := t.Machine
	ended = now
	if t.due != never {
		t.forgive(now - t.due)
	}
	target := t.cyclesAt(now)
	for outOfTime, strides := false, 1; ; strides++ {
		work := m.NextWork()
		if m.Status != machine.Running || m.Waiting() || m.Bus.Cycles >= target || min(work, target) == bus.Never || outOfTime {
			if m.HasMail() && m.Contain(func() { m.Deliver() }) == nil && !outOfTime {
				continue
			}
			t.behind.Store(outOfTime)
			break
		}
		_ = m.Contain(func() { m.Run(min(target, min(max(work, m.Bus.Cycles), bus.Never-stride)+stride)) })
		if m.Bus.Cycles < target {
			ended = t.scheduler.now()
			outOfTime = ended-now >= longestSlice || m.Rate == 0 && strides >= turn/stride
		}
	}
	if m.Rate != 0 && m.Status == machine.Running && m.Bus.Cycles < target {
		t.forgive(now - t.timeOf(m.Bus.Cycles))
	}
	t.due, t.ran = never, ended
	if now-t.meter[1].time >= meterWindow {
		t.meter = [2]instant{t.meter[1], {ended, m.Bus.Cycles}}
	}
	return ended
}

// forgive gives up whatever part of a delay is too long to make up, so that an
// overloaded server slows down evenly and owes nothing afterwards.
func (t *Task) forgive(late time.Duration) {
	if excess := late - limits.Backlog; excess > 0 && t.Machine.Rate != 0 {
		t.anchor.time += excess
		if !t.Machine.Waiting() { // which is no sign of overload
			t.scheduler.lost.Add(int64(excess))
		}
	}
}

func (t *Task) cyclesAt(now time.Duration) uint64 {
	if t.Machine.Rate == 0 {
		return bus.Never
	}
	return t.anchor.cycles + bus.Scale(uint64(max(0, now-t.anchor.time)), uint64(t.Machine.Rate), uint64(time.Second))
}

// timeOf is when the machine should reach a cycle.
func (t *Task) timeOf(cycle uint64) time.Duration {
	const farthest = 24 * time.Hour * 365 * 100
	ahead := bus.Scale(max(cycle, t.anchor.cycles)-t.anchor.cycles, uint64(time.Second), uint64(t.Machine.Rate))
	return t.anchor.time + time.Duration(min(ahead, uint64(farthest))) + 1
}

// plan queues the machine's next slice. After a change from outside that comes
// soon, so that the guest answers promptly.
func (t *Task) plan(now time.Duration, soon bool) {
	m, s := t.Machine, t.scheduler
	work := m.NextWork()
	switch {
	case work == bus.Never:
		s.enqueue(t, never, false)
	case m.Rate == 0:
		s.enqueue(t, inTurn, false)
	default:
		pause := quantum
		if soon {
			pause /= 4
		}
		if t.behind.Load() {
			pause = 0
		}
		// Rounding lets one timer serve many machines.
		t.due = max(t.timeOf(max(work, m.Bus.Cycles+1)), now+pause).Truncate(time.Millisecond)
		if pause > 0 {
			t.due += time.Millisecond
		}
		s.enqueue(t, t.due, soon && pause > 0)
	}
}
