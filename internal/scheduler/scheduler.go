// Package scheduler runs many machines on a few workers, each at its own rate.
//
// A machine with a rate runs in slices, each of which brings it up to the wall
// clock. Machines without one share the time that is left, in turn. An idle
// machine is in no queue until its next event.
package scheduler

import (
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// quantum is the time between the slices of a busy machine with a rate.
	quantum = 20 * time.Millisecond
	// longestSlice is how long a machine may keep a worker, and so keep a request
	// waiting.
	longestSlice = 250 * time.Microsecond
	// batchSize is how many machines a worker takes from the queue at once.
	batchSize = 32
	// fairness is how many full batches go before a machine without a rate.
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

	mu      sync.Mutex
	urgent  calendar // machines that have had mail or a request, which go ahead of any backlog
	timed   calendar
	free    line // machines without a rate, in turn
	batches int
}

// New starts workers. With none, machines run only when their owner runs them.
func New(workers int) *Scheduler {
	s := &Scheduler{epoch: time.Now(), wake: make(chan struct{}, 1), closed: make(chan struct{})}
	s.urgent.byDue, s.timed.byDue = map[time.Duration]*line{}, map[time.Duration]*line{}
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

// Busy is the total time that workers have spent on machines.
func (s *Scheduler) Busy() time.Duration { return time.Duration(s.busy.Load()) }

func (s *Scheduler) now() time.Duration { return time.Since(s.epoch) }

func (s *Scheduler) work() {
	timer := time.NewTimer(never)
	defer timer.Stop()
	batch := make([]*Task, 0, 2*batchSize+1)
	for {
		var wait time.Duration
		if batch, wait = s.take(batch[:0]); len(batch) == 0 {
			timer.Reset(wait)
			select {
			case <-timer.C:
			case <-s.wake:
			case <-s.closed:
				return
			}
			continue
		}
		yielded := s.now()
		for _, t := range batch {
			if ended := t.slice(); ended-yielded >= longestSlice {
				s.busy.Add(int64(ended - yielded))
				runtime.Gosched() // sessions share the workers' threads
				yielded = s.now()
			}
		}
		s.busy.Add(int64(s.now() - yielded))
		clear(batch)
		runtime.Gosched()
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
	now := s.now()
	for _, c := range []*calendar{&s.urgent, &s.timed} {
		for share := len(batch) + batchSize; len(batch) < share && c.first() <= now; {
			t := c.lines[0].first
			t.line.remove(t)
			if batch = append(batch, t); t.behind.Load() {
				break // its slice will be a long one, so leave the rest for other workers
			}
		}
	}
	if s.batches++; s.free.first != nil && (len(batch) < batchSize || s.batches%fairness == 0) {
		batch = append(batch, s.free.first)
		s.free.remove(s.free.first)
	}
	if len(batch) > 0 && (s.next() != never || s.free.first != nil) {
		s.signal() // another worker must watch the queues meanwhile
	}
	return batch, s.next() - now
}

func (s *Scheduler) next() time.Duration { return min(s.urgent.first(), s.timed.first()) }

func (s *Scheduler) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// enqueue gives a task its next slice at a time, or inTurn, or never.
func (s *Scheduler) enqueue(t *Task, due time.Duration, urgent bool) {
	s.lock()
	defer s.mu.Unlock()
	if t.Machine.HasMail() {
		due, urgent = 0, true
	}
	if t.line == &s.free && due == inTurn {
		return // a request does not cost a machine its turn
	} else if t.line != nil {
		t.line.remove(t)
	}
	if due < min(s.next(), inTurn) || due == inTurn && s.free.first == nil {
		s.signal()
	}
	switch {
	case due == never:
	case due == inTurn:
		s.free.push(t)
	case urgent:
		s.urgent.push(t, due)
	default:
		s.timed.push(t, due)
	}
}
