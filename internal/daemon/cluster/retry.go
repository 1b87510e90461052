package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// A final error is not worth another attempt.
type final struct{ error }

func (f final) Unwrap() error { return f.error }

// persist makes attempts until one succeeds, or patience runs out.
func persist(ctx context.Context, attempt func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		brief, cancel := context.WithTimeout(ctx, attemptTime)
		err := attempt(brief)
		if cancel(); err == nil || errors.As(err, new(final)) {
			return err
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return fmt.Errorf("NATS does not answer: %w", err)
		}
	}
}
