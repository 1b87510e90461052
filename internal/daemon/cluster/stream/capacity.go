package stream

import (
	"context"
	"fmt"
	"math"

	"github.com/nats-io/nats.go/jetstream"
)

// findCapacity learns how large the stream may grow. If it cannot, the last figure stands.
func (s *Stream) findCapacity(ctx context.Context) (found bool) {
	ctx, cancel := context.WithTimeout(ctx, 2*attemptTimeout)
	defer cancel()
	capacity, err := s.capacity(ctx)
	if err != nil {
		s.log.Debug("cannot find out how much storage NATS has", "cause", err)
		return false
	}
	s.room.capacity.Store(capacity)
	return true
}

// capacity is 0 if NATS gives no sign of a limit.
func (s *Stream) capacity(ctx context.Context) (int64, error) {
	info, err := s.describe(ctx)
	if err != nil {
		return 0, err
	}
	if info.Config.MaxBytes > 0 { // which NATS has set aside for it
		return info.Config.MaxBytes, nil
	}
	account, err := s.link.Load().js.AccountInfo(ctx)
	if err != nil {
		return 0, err
	}
	replicas := int64(info.Config.Replicas)
	tier, tiered := account.Tiers[fmt.Sprint("R", replicas)]
	if !tiered {
		tier = account.Tier
	}
	// An account's usage counts every replica, and so does its limit unless that is a tier's.
	others := max(0, int64(tier.Store)/replicas-int64(info.State.Bytes))
	limit := tier.Limits.MaxStore
	if !tiered {
		limit /= replicas
	}
	if tier.Limits.MaxStore > 0 {
		return max(1, limit-others), nil
	}

	limit, err = s.unreserved(ctx, info)
	if err != nil || limit == 0 || isReplicated(info) { // where other streams may be on other servers
		return limit, err
	}
	return max(1, limit-max(0, others-int64(tier.ReservedStore))), nil
}

// unreserved is what the server's max_file_store leaves after other streams' max_bytes, to within 1%.
// NATS tells that only to its system account, but says to anyone whether a size would fit.
func (s *Stream) unreserved(ctx context.Context, info *jetstream.StreamInfo) (int64, error) {
	const precision = 1.01
	low, high := 1.0, float64(1<<50)
	if fits, err := s.wouldFit(ctx, info, int64(high)); fits || err != nil {
		return 0, err
	}
	for high > low*precision {
		middle := math.Sqrt(low * high)
		fits, err := s.wouldFit(ctx, info, int64(middle))
		if err != nil {
			return 0, err
		}
		if fits {
			low = middle
		} else {
			high = middle
		}
	}
	return int64(low), nil
}

// wouldFit changes nothing. It asks for a stream of some size that is impossible in other ways too,
// which NATS checks only after the size. Were it to check them first, every size would seem to fit.
func (s *Stream) wouldFit(ctx context.Context, info *jetstream.StreamInfo, bytes int64) (bool, error) {
	js := s.link.Load().js
	impossible := info.Config
	impossible.MaxBytes = bytes
	impossible.Placement = &jetstream.Placement{Tags: []string{"isicpud-no-such-tag"}}
	impossible.Replicas = 2 // which one server cannot have, and a cluster cannot change to during a move
	if info.Config.Replicas == 2 {
		impossible.Replicas = 3
	}
	var err error
	if isReplicated(info) {
		_, err = js.UpdateStream(ctx, impossible)
	} else {
		_, err = js.CreateStream(ctx, impossible)
	}
	if code := codeOf(err); code != 0 && code != codeUnavailable {
		return code != codeCannotReserve, nil
	}
	return false, err
}
