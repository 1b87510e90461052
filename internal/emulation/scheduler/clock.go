package scheduler

import (
	"time"

	"github.com/isicpud/isicpud/internal/limits"
)

// Machines keep up with the scheduler's time. That passes as the wall clock's does, except
// that it stands still while any slice is limits.Backlog overdue. So an overloaded server slows
// every machine by the same factor, however long its slices are, and owes nothing afterwards.
type virtualClock struct {
	latest time.Duration // the last reading
	lost   time.Duration // by which it is behind the wall clock
}

// wall is the time since New.
func (s *Scheduler) wall() time.Duration { return time.Since(s.epoch) }

// now is the scheduler's time.
func (s *Scheduler) now() time.Duration {
	s.lock()
	defer s.mu.Unlock()
	return s.readClock()
}

// readClock is now for a caller that holds the lock.
func (s *Scheduler) readClock() time.Duration {
	c := &s.clock
	now := s.wall() - c.lost
	if due := s.next(); due < now-limits.Backlog {
		held := max(due+limits.Backlog, c.latest)
		c.lost += now - held
		s.lost.Add(int64(now-held) * int64(s.urgent.tasks+s.short.tasks+s.long.tasks))
		now = held
	}
	c.latest = now
	return now
}
