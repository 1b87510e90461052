package stream

import (
	"context"

	"github.com/nats-io/nats.go/jetstream"
)

// An epoch is a time in which nothing suggests that the server or the stream has changed.
type epoch struct {
	link       *link
	reconnects uint64
	doubts     uint64
}

func (s *Stream) epoch() epoch {
	l := s.link.Load()
	return epoch{link: l, reconnects: l.conn.Stats().Reconnects, doubts: s.doubts.Load()}
}

func (s *Stream) isVetted() bool {
	vetted := s.vetted.Load()
	return vetted != nil && *vetted == s.epoch()
}

// vet inspects the stream, unless that has been done in this epoch. So after any outage, nothing is
// read or written until the server and the stream are known to be fit for it.
func (s *Stream) vet(ctx context.Context) error {
	if s.isVetted() {
		return nil
	}
	if err := s.vetting.Acquire(ctx, 1); err != nil {
		return err
	}
	defer s.vetting.Release(1)
	if s.isVetted() {
		return nil
	}
	began := s.epoch()
	if err := s.inspect(ctx); err != nil {
		return err
	}
	s.vetted.Store(&began)
	return nil
}

// inspect is describe, and also checks the history.
func (s *Stream) inspect(ctx context.Context) error {
	known := s.history.known() // first, since the stream goes on growing
	info, err := s.describe(ctx)
	if err != nil {
		s.history.inconclusive()
		return err
	}
	return s.checkHistory(ctx, known, info.State.LastSeq)
}

// describe checks the versions and the settings, and measures the stream.
func (s *Stream) describe(ctx context.Context) (*jetstream.StreamInfo, error) {
	l := s.link.Load()
	if err := l.checkVersion(); err != nil {
		return nil, err
	}
	found, err := l.js.Stream(ctx, s.Name)
	if err != nil {
		return nil, err
	}
	info := found.CachedInfo()
	if isReplicated(info) && info.Cluster.Leader == "" {
		return nil, jetstream.ErrNoStreamResponse // a follower has answered, and may lag
	}
	if err := checkLeaderVersion(info); err != nil {
		return nil, err
	}
	found, err = s.mend(ctx, found)
	if err != nil {
		return nil, err
	}
	s.handle.Store(&found)
	s.room.used.Store(int64(info.State.Bytes))
	return info, nil
}

// isReplicated reports whether the stream is in a cluster of NATS servers, even if it has one replica.
func isReplicated(info *jetstream.StreamInfo) bool {
	return info.Cluster != nil && info.Cluster.Name != ""
}
