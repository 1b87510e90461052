package cluster

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// A task is a set of goroutines that are stopped together.
type task struct {
	cancel context.CancelFunc
	done   sync.WaitGroup
}

func (t *task) start(loops ...func(context.Context)) {
	ctx, cancel := context.WithCancel(context.Background())
	t.cancel = cancel
	for _, loop := range loops {
		t.done.Go(func() { loop(ctx) })
	}
}

// stop waits for the goroutines to end. The task need not have been started.
func (t *task) stop() {
	if t.cancel != nil {
		t.cancel()
	}
	t.done.Wait()
}

// pause sleeps for d. It returns false if ctx ends first.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// inParallel does some work for every item, at most so many at once. It returns how often that
// failed, and the first error.
func inParallel[T any](atOnce int, items []T, work func(T) error) (failed int, err error) {
	var failures atomic.Int64
	var group errgroup.Group
	group.SetLimit(atOnce)
	for _, item := range items {
		group.Go(func() error {
			err := work(item)
			if err != nil {
				failures.Add(1)
			}
			return err
		})
	}
	err = group.Wait()
	return int(failures.Load()), err
}
