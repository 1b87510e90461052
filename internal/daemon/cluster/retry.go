package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// A permanentError error is not worth another attempt.
type permanentError struct{ error }

func (f permanentError) Unwrap() error { return f.error }

// retry makes attempts until one succeeds, or patience runs out.
func retry(ctx context.Context, attempt func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, retryTimeout)
	defer cancel()
	for {
		brief, cancel := context.WithTimeout(ctx, attemptTimeout)
		err := attempt(brief)
		if cancel(); err == nil || errors.As(err, new(permanentError)) {
			return err
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return fmt.Errorf("NATS does not answer: %w", err)
		}
	}
}
