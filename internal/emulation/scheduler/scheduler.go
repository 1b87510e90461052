// Package scheduler runs many machines on a few workers, each at its own rate.
//
// A machine with a rate runs in slices, each of which brings it up to the present. They
// are short while anyone could tell, and otherwise long: a request then brings it up to the
// present itself. Machines without a rate share the time that is left, in turn. A machine
// that waits is in no queue until its next event.
package scheduler

import (
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// quantum is the time between short slices.
	quantum = 20 * time.Millisecond
	// longestInterval bounds the time between long slices, and so how late a fault is logged.
	longestInterval = 2048 * quantum
	// longestLag bounds that time in cycles too, so that a request can make it up however busy
	// the machine has become.
	longestLag = 6_000_000
	// usualSlice is the host's time for a long slice, or up to twice that. Fetching a machine into
	// the caches is then a small part of it.
	usualSlice = 200 * time.Microsecond
	// longestSlice is how long a machine may keep a worker, and so keep a request
	// waiting.
	longestSlice = 500 * time.Microsecond
	// longestCatchUp is how long a request may run a machine that was given a long slice,
	// and has become much busier in it.
	longestCatchUp = 50 * time.Millisecond
	// batchSize is the most machines that a worker takes from a queue at once.
	batchSize = 32
	// fairness is how many batches of a backlog go before a machine without a rate.
	fairness = 16

	never  = time.Duration(math.MaxInt64)
	inTurn = never - 1
)

// A Scheduler owns its workers from New until Close.
type Scheduler struct {
	epoch   time.Time
	paced   atomic.Bool // it has workers
	wake    chan struct{}
	closed  chan struct{}
	workers sync.WaitGroup
	lost    atomic.Int64
	busy    atomic.Int64

	tasksMade atomic.Uint32

	mu      sync.Mutex
	clock   virtualClock
	urgent  calendar // machines that have had mail or a request, which go ahead of any backlog
	short   calendar // those in short slices, which go ahead of a backlog of long ones
	long    calendar
	free    line // machines without a rate, in turn
	batches int
}

// New starts workers. With none, machines run only when their owner runs them.
func New(workers int) *Scheduler {
	s := &Scheduler{epoch: time.Now(), wake: make(chan struct{}, 1), closed: make(chan struct{})}
	for _, c := range s.calendars() {
		c.byDue = map[time.Duration]*line{}
	}
	s.paced.Store(workers > 0)
	for range workers {
		s.workers.Go(s.work)
	}
	return s
}

// Close stops the workers, each at the end of its slice.
func (s *Scheduler) Close() {
	s.paced.Store(false)
	close(s.closed)
	s.workers.Wait()
}

// Lost is the total time by which machines have fallen behind their rates for good.
func (s *Scheduler) Lost() time.Duration { return time.Duration(s.lost.Load()) }

// Busy is the total time that has been spent running machines.
func (s *Scheduler) Busy() time.Duration { return time.Duration(s.busy.Load()) }

func (s *Scheduler) calendars() [3]*calendar { return [...]*calendar{&s.urgent, &s.short, &s.long} }

func (s *Scheduler) work() {
	timer := time.NewTimer(never)
	defer timer.Stop()
	batch := make([]*Task, 0, len(s.calendars())*batchSize+1)
	var unyielded time.Duration // of work
	for {
		var wait time.Duration
		batch, wait = s.take(batch[:0])
		if len(batch) == 0 {
			unyielded = 0
			timer.Reset(wait)
			select {
			case <-timer.C:
			case <-s.wake:
			case <-s.closed:
				return
			}
			continue
		}
		began := s.wall()
		for _, t := range batch {
			ended := t.slice()
			s.busy.Add(int64(ended - began))
			unyielded += ended - began
			began = ended
			if unyielded >= usualSlice {
				runtime.Gosched() // sessions share the workers' threads
				unyielded = 0
				began = s.wall()
			}
		}
		clear(batch)
		select {
		case <-s.closed:
			return
		default:
		}
	}
}

// lock tries for longer than a Mutex would before it sleeps. The queues are held for
// microseconds, and a worker that sleeps loses its core for a hundred times that.
func (s *Scheduler) lock() {
	const tries = 1 << 14
	for range tries {
		if s.mu.TryLock() {
			return
		}
	}
	s.mu.Lock()
}

// take returns the machines to run next, or how long it is until one is due.
func (s *Scheduler) take(batch []*Task) ([]*Task, time.Duration) {
	s.lock()
	defer s.mu.Unlock()
	now := s.readClock()
	for _, c := range s.calendars() {
		batch = c.takeDue(batch, now)
	}
	s.batches++
	if s.free.first != nil && (s.next() > now || s.batches%fairness == 0) {
		batch = append(batch, s.free.first)
		s.free.remove(s.free.first)
	}
	if len(batch) > 0 && (s.next() != never || s.free.first != nil) {
		s.signal() // another worker must watch the queues meanwhile
	}
	return batch, s.next() - now
}

func (s *Scheduler) next() time.Duration {
	return min(s.urgent.first(), s.short.first(), s.long.first())
}

func (s *Scheduler) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// enqueue gives a task its next slice at a time in a calendar, or else inTurn or never.
func (s *Scheduler) enqueue(t *Task, c *calendar, due time.Duration) {
	s.lock()
	defer s.mu.Unlock()
	if t.Machine.HasMail() {
		c, due = &s.urgent, 0
	}
	if t.line == &s.free && due == inTurn {
		return // a request does not cost a machine its turn
	}
	if c != nil {
		due = max(due, s.readClock().Truncate(time.Millisecond)) // or it would look like a backlog
	}
	if t.line != nil {
		t.line.remove(t)
	}
	if due < min(s.next(), inTurn) || due == inTurn && s.free.first == nil {
		s.signal()
	}
	switch due {
	case never:
	case inTurn:
		s.free.push(t)
	default:
		c.push(t, due)
	}
}
