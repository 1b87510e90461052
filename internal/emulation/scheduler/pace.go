package scheduler

import (
	"math/bits"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/limits"
)

const (
	// stride is the cycles between looks at the clock. Some guests' cycles take
	// far longer than others'.
	stride = 1 << 14
	// turn is the cycles of a slice without a rate. Counting those, and not time, keeps the
	// host's hiccups from falling on one machine.
	turn = 8 * stride
)

// slice runs the machine once, and returns the wall clock's time when it finished.
func (t *Task) slice() time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.Machine.HasMail() {
		t.interval = quantum
	}
	now := t.scheduler.now()
	from := t.Machine.Bus.Cycles
	took := t.advance(now, longestSlice)
	t.cost.Store(int64(took))
	t.chooseInterval(t.Machine.Bus.Cycles-from, took)
	t.plan(now)
	return t.ran
}

// catchUp brings a machine with a rate up to now, for someone who has asked.
func (t *Task) catchUp(now time.Duration) {
	if t.Machine.Rate == 0 || !t.scheduler.paced.Load() {
		return
	}
	limit := longestSlice
	if t.owedTime(now) {
		limit = longestCatchUp
	}
	t.scheduler.busy.Add(int64(t.advance(now, limit)))
	t.tooBusy = t.behind
}

// owedTime reports whether any lag comes from a long slice, and a request can hope to make it up.
func (t *Task) owedTime(now time.Duration) bool {
	return !t.tooBusy && (t.interval > quantum || now < t.grace)
}

// advance runs the machine towards now, for at most about limit, and returns how long it took.
func (t *Task) advance(now, limit time.Duration) (took time.Duration) {
	m := t.Machine
	began := t.scheduler.wall()
	if t.held && m.Rate != 0 {
		t.forgive(now)
	}
	from := m.Bus.Cycles
	target := t.cyclesAt(now)
	outOfTime := false
	for strides := 1; ; strides++ {
		work := m.NextWork()
		if m.Status != machine.Running || m.Waiting() || m.Bus.Cycles >= target || min(work, target) == bus.Never || outOfTime {
			if m.HasMail() && m.Contain(func() { m.Deliver() }) == nil && !outOfTime {
				continue
			}
			break
		}
		_ = m.Contain(func() { m.Run(min(target, min(max(work, m.Bus.Cycles), bus.Never-stride)+stride)) })
		took = t.scheduler.wall() - began
		// A wait takes no time to cross, so one that has just begun gets one more run.
		beganToWait := work < target && !m.Waiting() && m.NextWork() >= target
		spent := took >= limit || m.Rate == 0 && strides >= turn/stride
		outOfTime = spent && m.Bus.Cycles < target && !beganToWait
	}
	if m.Bus.Cycles > from { // a debugger can take it back
		// Time far past the limit is that for which the host ran something else.
		t.expense.add(min(took, 2*limit), m.Bus.Cycles-from, m.Rate)
	}
	t.behind = outOfTime
	t.tooBusy = t.tooBusy && outOfTime
	if m.Rate != 0 && m.Status == machine.Running && m.Bus.Cycles < target {
		t.forgive(now)
	}
	t.ran = began + took
	if m.Working() != nil {
		t.lastJob = t.ran
	}
	midway := t.behind && t.owedTime(now) // a rate taken from here would count the catching up
	if t.ran-t.meter[1].time >= meterWindow && !midway {
		t.meter = [2]instant{t.meter[1], {t.ran, m.Bus.Cycles}}
	}
	return took
}

// forgive gives up whatever part of the machine's own delay is too long to make up.
func (t *Task) forgive(now time.Duration) {
	late := now - t.timeOf(t.Machine.Bus.Cycles)
	excess := late - limits.Backlog - max(0, t.grace-now)
	if excess <= 0 {
		return
	}
	t.anchor.time += excess
	if !t.Machine.Waiting() { // which is no sign of overload
		t.scheduler.lost.Add(int64(excess))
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

// chooseInterval follows a slice of some cycles. A machine that is left alone gets ever longer
// slices, for as long as one stays short for the host.
func (t *Task) chooseInterval(cycles uint64, took time.Duration) {
	if t.connected || t.ran < t.watchedUntil || t.Machine.Rate == 0 {
		t.interval = quantum
		return
	}
	affordableCycles := bus.Scale(cycles+1, uint64(2*usualSlice), uint64(max(took, 1)))
	affordable := bus.Scale(affordableCycles, uint64(time.Second), uint64(t.Machine.Rate))
	longest := min(2*t.interval, longestInterval, longestLag*time.Second/time.Duration(t.Machine.Rate))
	if t.lastJob != 0 {
		// A request cannot catch up past a job, and one job makes another likely.
		longest = min(longest, (t.ran-t.lastJob)/16)
	}
	quanta := max(min(affordable, uint64(longest))/uint64(quantum), 1)
	t.interval = quantum << (bits.Len64(quanta) - 1)
}

// nextBeat is when a long slice is next due. Each machine keeps a phase of its own, so that those
// which were started or listed together do not fall due together. Intervals are powers of two
// times the quantum, which keeps the load even while they change.
func (t *Task) nextBeat(now time.Duration) time.Duration {
	return now + t.interval - (now+t.phase)%t.interval
}

// plan queues the machine's next slice.
func (t *Task) plan(now time.Duration) {
	m, s := t.Machine, t.scheduler
	t.held = m.Waiting()
	work := m.NextWork()
	if work >= t.cyclesAt(now) {
		t.behind = false // as when a request has halted it
	}
	switch {
	case work == bus.Never:
		s.enqueue(t, nil, never)
		return
	case m.Rate == 0:
		s.enqueue(t, nil, inTurn)
		return
	}
	earliest := t.timeOf(max(work, m.Bus.Cycles+1))
	switch {
	case t.behind:
		s.enqueue(t, &s.short, earliest.Truncate(time.Millisecond))
	case t.interval < quantum:
		s.enqueue(t, &s.urgent, roundUp(max(earliest, now+t.interval), time.Millisecond))
	case t.interval == quantum:
		s.enqueue(t, &s.short, roundUp(max(earliest, now+t.interval), time.Millisecond))
	default:
		due := roundUp(max(earliest, t.nextBeat(now)), timerUnit(t.interval))
		t.grace = due + 2*t.interval
		s.enqueue(t, &s.long, due)
	}
}

// timerUnit is coarser for the longest slices, whose machines could otherwise cost less than
// waking a worker for them.
func timerUnit(interval time.Duration) time.Duration {
	if interval >= 4*time.Second {
		return 4 * quantum
	}
	return quantum
}

// roundUp lets one timer serve many machines.
func roundUp(due, unit time.Duration) time.Duration { return due.Truncate(unit) + unit }
