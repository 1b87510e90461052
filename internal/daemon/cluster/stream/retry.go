package stream

import (
	"context"
	"errors"
	"time"
)

const (
	attemptTimeout = 1500 * time.Millisecond
	retryPause     = 50 * time.Millisecond
	// RetryTimeout is how long a read or a write goes on trying. It outlasts the election of a new leader.
	RetryTimeout = 30 * time.Second
)

// retry makes attempts until one succeeds or fails for good, or RetryTimeout has passed. Each is
// made only on a stream that has been vetted.
func (s *Stream) retry(ctx context.Context, attempt func(context.Context) error) error {
	return s.repeat(ctx, isPermanent, func(ctx context.Context) error {
		if err := s.vet(ctx); err != nil {
			return err
		}
		return attempt(ctx)
	})
}

// repeat is retry without the vetting. It gives up at an error that is final.
func (s *Stream) repeat(ctx context.Context, final func(error) bool, attempt func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, RetryTimeout)
	defer cancel()
	var cause error
	for {
		err := s.attemptOnce(ctx, attempt)
		if err == nil || final(err) {
			return err
		}
		if cause == nil || ctx.Err() == nil { // an attempt that was cut short says nothing new
			cause = err
		}
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
			return outageError{cause}
		}
	}
}

func (s *Stream) attemptOnce(ctx context.Context, attempt func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	err := attempt(ctx)
	if err == nil || IsFenced(err) {
		return err
	}
	if code := codeOf(err); code != codeInProcess && !errors.Is(err, context.Canceled) {
		s.doubts.Add(1)
	}
	return s.explain(err)
}
