package stream

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/isicpud/isicpud/internal/storage/store"
)

// JetStream's error codes that its client has no names for.
const (
	codeAccountFull     jetstream.ErrorCode = 10002
	codeUnavailable     jetstream.ErrorCode = 10008
	codeServerFull      jetstream.ErrorCode = 10023
	codeCannotReserve   jetstream.ErrorCode = 10047
	codeStoreFailed     jetstream.ErrorCode = 10077
	codeSealed          jetstream.ErrorCode = 10109
	codePurgeFailed     jetstream.ErrorCode = 10110
	codeMaxBytesMissing jetstream.ErrorCode = 10113
	codeInProcess                           = jetstream.JSErrCodeStreamWrongLastSequenceConstant
)

// codeOf is 0 unless err is JetStream's answer.
func codeOf(err error) jetstream.ErrorCode {
	if refusal, answered := errors.AsType[*jetstream.APIError](err); answered {
		return refusal.ErrorCode
	}
	return 0
}

// An outageError is trouble with NATS that may pass.
type outageError struct{ error }

func (e outageError) Unwrap() error { return e.error }

// MayPass reports whether NATS may come right with no change to this daemon's settings.
func MayPass(err error) bool {
	return errors.As(err, new(outageError)) || errors.Is(err, store.ErrFull)
}

// A permanentError is one that another attempt would meet again.
type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

// An unfitError says what an operator must change about NATS. It stops a start. A node that is
// running waits for the change, as it would through an outage.
type unfitError struct{ error }

func unfit(format string, args ...any) error { return unfitError{fmt.Errorf(format, args...)} }

// A fullError is a store.ErrFull.
type fullError struct{ why string }

func (e fullError) Error() string { return e.why }

func (fullError) Unwrap() error { return store.ErrFull }

func isPermanent(err error) bool {
	return IsFenced(err) || errors.Is(err, ErrRewound) || errors.Is(err, store.ErrFull) || errors.As(err, new(permanentError))
}

// explain puts the error of an attempt in an operator's words, and marks it if it is permanent.
func (s *Stream) explain(err error) error {
	if isPermanent(err) || errors.As(err, new(unfitError)) {
		return err
	}
	if refusal, answered := errors.AsType[*jetstream.APIError](err); answered {
		return s.explainRefusal(refusal)
	}
	l := s.link.Load()
	switch {
	case errors.Is(err, nats.ErrMaxPayload):
		return permanentError{fmt.Errorf("a record is larger than NATS's max_payload of %d bytes", l.conn.MaxPayload())}
	case !l.conn.IsConnected():
		return unreachable(l.lastFailure())
	case errors.Is(err, nats.ErrNoResponders), errors.Is(err, jetstream.ErrNoStreamResponse):
		return s.leaderless()
	case !errors.Is(err, context.DeadlineExceeded):
		return err
	}
	if denied := l.recentDenial(); denied != nil {
		return fmt.Errorf("NATS does not answer, and has said: %w", denied)
	}
	if l.clustered() {
		return errors.New("NATS does not answer: it is stalled or out of reach, or too few of its servers are up")
	}
	return errors.New("NATS does not answer")
}

func (s *Stream) explainRefusal(refusal *jetstream.APIError) error {
	full := func(limit string) error {
		return fullError{"JetStream's storage is full, and takes no writes at all: raise " + limit}
	}
	refused := fmt.Errorf("NATS refuses: %s", refusal.Description)
	switch refusal.ErrorCode {
	case codeServerFull, codeCannotReserve:
		return full("max_file_store on the NATS servers")
	case codeAccountFull:
		return full("the NATS account's limit")
	case codeStoreFailed:
		if strings.Contains(refusal.Description, "maximum bytes") {
			return full("the stream's max_bytes")
		}
	case codeUnavailable:
		return s.leaderless()
	case jetstream.JSErrCodeStreamNotFound:
		return fmt.Errorf("NATS no longer has the stream %s: restore it, or restart a node to begin an empty one", s.Name)
	case jetstream.JSErrCodeStreamMessageExceedsMaximum, codeSealed, codePurgeFailed:
		return permanentError{refused}
	}
	return refused
}

func (s *Stream) leaderless() error {
	if !s.link.Load().clustered() {
		return errors.New("JetStream is not running: NATS turns it off if its disk is full, so see that server's log")
	}
	return errors.New("the stream has no leader: too few of its NATS servers are up, or their storage is full")
}

func unreachable(cause error) error {
	if failed, isNetwork := errors.AsType[*net.OpError](cause); isNetwork && failed.Addr != nil {
		// Without the local port, which would make each failure look new to the log.
		return fmt.Errorf("cannot reach NATS at %s: %w", failed.Addr, failed.Err)
	}
	return fmt.Errorf("cannot reach NATS: %w", cause)
}
