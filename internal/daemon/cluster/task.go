package cluster

import (
	"context"
	"sync"
	"time"
)

// A task is a goroutine that can be stopped.
type task struct {
	cancel context.CancelFunc
	done   sync.WaitGroup
}

func (t *task) start(loops ...func(context.Context)) {
	var ctx context.Context
	ctx, t.cancel = context.WithCancel(context.Background())
	for _, loop := range loops {
		t.done.Go(func() { loop(ctx) })
	}
}

func (t *task) stop() {
	if t.cancel != nil {
		t.cancel()
	}
	t.done.Wait()
}

// pause reports whether ctx outlasted it.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
