package scheduler

import (
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// costWindow is about how many seconds of a machine's time its load is measured over.
const costWindow = 8

// Usage is what a machine asks of its host.
type Usage struct {
	// Load is the share of a core that it needs for its rate, whether or not it gets that.
	Load float64
	// Age is the time since its task was made, and Unused that since it was changed or watched.
	Age, Unused time.Duration
}

// An expense is the host's time for some recent cycles.
type expense struct {
	took   time.Duration
	cycles uint64
}

// add halves what is older than the window, so that the ratio follows a program that changes.
func (e *expense) add(took time.Duration, cycles uint64, rate uint32) {
	if e.cycles > costWindow*uint64(rate) {
		e.took /= 2
		e.cycles /= 2
	}
	e.took += took
	e.cycles += cycles
}

// Usage is to be called inside ViewStale.
func (t *Task) Usage() Usage {
	wall := t.scheduler.wall()
	return Usage{Load: t.load(), Age: wall - t.made, Unused: wall - t.used}
}

func (t *Task) load() float64 {
	m := t.Machine
	switch {
	case m.Status != machine.Running || m.NextWork() == bus.Never:
		return 0
	case m.Rate == 0:
		return 1
	case t.expense.cycles == 0:
		return 0
	}
	return min(1, t.expense.took.Seconds()*float64(m.Rate)/float64(t.expense.cycles))
}
