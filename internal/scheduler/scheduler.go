// Package scheduler runs many machines on a few workers, each at its own rate.
//
// A machine with a rate runs in slices, each of which brings it up to the wall
// clock. Machines without one share the time that is left, in turn. An idle
// machine is in no queue until its next event.
package scheduler

import (
	"container/heap"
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

	never = time.Duration(math.MaxInt64)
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
	timed   queue // by when each is due
	free    queue // machines without a rate, by when each last ran
	batches int
}

// New starts workers. With none, machines run only when their owner runs them.
func New(workers int) *Scheduler {
	s := &Scheduler{epoch: time.Now(), wake: make(chan struct{}, 1), closed: make(chan struct{})}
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
	batch := make([]*Task, 0, batchSize+1)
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

// take returns the machines to run next, or how long it is until one is due.
func (s *Scheduler) take(batch []*Task) ([]*Task, time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	now := s.now()
	for len(batch) < batchSize && s.timed.first() <= now {
		t := heap.Pop(&s.timed).(*Task)
		if batch = append(batch, t); t.behind.Load() {
			break // its slice will be a long one, so leave the rest for other workers
		}
	}
	if s.batches++; len(s.free) > 0 && (len(batch) < batchSize || s.batches%fairness == 0) {
		batch = append(batch, heap.Pop(&s.free).(*Task))
	}
	if len(batch) > 0 && len(s.timed)+len(s.free) > 0 {
		s.signal() // another worker must watch the queues meanwhile
	}
	return batch, s.timed.first() - now
}

func (s *Scheduler) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

// enqueue moves a task to a queue, or out of both if due is never.
func (s *Scheduler) enqueue(t *Task, q *queue, due time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if t.queue != nil {
		heap.Remove(t.queue, t.position)
	}
	if t.Machine.HasMail() {
		q, due = &s.timed, 0
	}
	if due == never {
		return
	}
	if t.queue, t.key = q, due; due < q.first() {
		s.signal()
	}
	heap.Push(q, t)
}

// keyOf is a task's place in the free queue, so that a request does not cost a
// machine its turn. It is now if the task is not there.
func (s *Scheduler) keyOf(t *Task, now time.Duration) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	if t.queue == &s.free {
		return t.key
	}
	return now
}

// A queue is a heap of tasks.
type queue []*Task

func (q queue) first() time.Duration {
	if len(q) == 0 {
		return never
	}
	return q[0].key
}

func (q queue) Len() int { return len(q) }

func (q queue) Less(i, j int) bool { return q[i].key < q[j].key }

func (q queue) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].position, q[j].position = i, j
}

func (q *queue) Push(x any) {
	t := x.(*Task)
	t.position, *q = len(*q), append(*q, t)
}

func (q *queue) Pop() any {
	last := len(*q) - 1
	t := (*q)[last]
	(*q)[last], *q, t.queue = nil, (*q)[:last], nil
	return t
}
