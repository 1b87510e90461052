package server

import "time"

const (
	// A large fleet's checkpoint is spread over most of the interval. A small one's is soon over.
	checkpointShare      = 0.8
	checkpointPerMachine = time.Millisecond

	overloadInterval = 2 * time.Second
	catchUpInterval  = time.Second
)

// every does work at intervals, until the server closes.
func (s *Server) every(interval time.Duration, work func()) {
	s.loops.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				work()
			case <-s.closing:
				return
			}
		}
	})
}

func (s *Server) checkpoint() {
	machines := time.Duration(s.registry.Stats().Machines)
	span := min(checkpointShare*float64(s.config.Checkpoint), float64(machines*checkpointPerMachine))
	began := time.Now()
	var rested time.Duration
	err := s.registry.Checkpointer().CheckpointPaced(func(done float64) {
		due := began.Add(time.Duration(done * span))
		rested += s.restUntil(due)
	})

	s.counts.checkpointNanoseconds.Store(int64(time.Since(began) - rested))
	s.counts.checkpoints.Add(1)
	if err == nil {
		s.counts.failedCheckpoint.Store(nil)
		return
	}
	s.counts.failedCheckpoint.Store(&failedCheckpoint{cause: err, inOutage: s.deployment.health() != nil})
	s.counts.checkpointFails.Add(1)
	s.log.Error("checkpoint failed", "cause", err)
}

type failedCheckpoint struct {
	cause    error
	inOutage bool // of the cluster
}

// catchUpSaving saves the changes that could not be saved when they were made, and makes up for a
// checkpoint that an outage has spoilt.
func (s *Server) catchUpSaving() {
	if s.deployment.health() != nil {
		return
	}
	checkpointer := s.registry.Checkpointer()
	if checkpointer.Arrears() != nil && checkpointer.Retry() == nil { // the first failure has been logged
		s.log.Info("saved the changes that were waiting")
	}
	if failed := s.counts.failedCheckpoint.Load(); failed != nil && failed.inOutage {
		s.checkpoint()
	}
}

// restUntil returns how long it took, which is less if the server closes.
func (s *Server) restUntil(due time.Time) time.Duration {
	began := time.Now()
	select {
	case <-time.After(due.Sub(began)):
	case <-s.closing:
	}
	return time.Since(began)
}

// watchTranslations tells the operator of the first that fails. The metrics count the rest.
func (s *Server) watchTranslations() {
	told := false
	s.every(overloadInterval, func() {
		if cause := s.engine.Translations().LastFailure; cause != nil && !told {
			s.log.Warn("hot code could not be translated, and runs more slowly", "cause", cause)
			told = true
		}
	})
}

// watchLoad tells the operator when machines start to lose time, and when they stop.
func (s *Server) watchLoad() {
	var lostBefore time.Duration
	var limitedBefore int64
	s.every(overloadInterval, func() {
		lost := s.registry.Stats().Lost - lostBefore
		lostBefore += lost
		overloaded := lost > 0
		wasOverloaded := s.counts.overloaded.Swap(overloaded)
		switch {
		case overloaded && !wasOverloaded:
			s.log.Warn("overloaded: machines are running below their rates", "lost", lost.Round(time.Millisecond))
		case wasOverloaded && !overloaded:
			s.log.Info("machines are back at their rates")
		}

		limited := s.counts.limited.Load() - limitedBefore
		limitedBefore += limited
		if limited > 0 {
			s.log.Warn("refused sessions or requests at a limit", "count", limited)
		}
	})
}
