package cluster

import (
	"context"
	"errors"
	"fmt"
	"time"
)

const (
	attemptTimeout = 1500 * time.Millisecond
	retryPause     = 50 * time.Millisecond
	// retryTimeout outlasts the election of a new NATS leader.
	retryTimeout = 30 * time.Second
)

// A permanentError is not worth another attempt.
type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// retry makes attempts until one succeeds or fails for good, or retryTimeout has passed.
func retry(ctx context.Context, attempt func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, retryTimeout)
	defer cancel()
	for {
		attemptCtx, cancelAttempt := context.WithTimeout(ctx, attemptTimeout)
		err := attempt(attemptCtx)
		cancelAttempt()
		if err == nil || errors.As(err, new(permanentError)) {
			return err
		}
		if !pause(ctx, retryPause) {
			return fmt.Errorf("NATS does not answer: %w", err)
		}
	}
}
