package stream

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
)

// Once JetStream's storage is full it takes no write at all, and so no lease and no deletion. So the
// last of the stream's capacity is a reserve, into which no record may grow.
const (
	reserveShare   = 8 // one in so many bytes
	largestReserve = 1 << 30
	// unmeasuredShare is how little of the reserve a node writes between two measurements, since
	// every node may be doing so.
	unmeasuredShare = 16
	// smallGrowth may use half the reserve. It is enough to stop or move a machine, or to eject a disk.
	smallGrowth = 512
	// messageOverhead is about what a message needs besides its data.
	messageOverhead = 256
)

// room is what a node knows of the space that the stream has left, in bytes.
type room struct {
	// writing is read-locked during a write that surely fits, and locked during any other.
	writing    sync.RWMutex
	capacity   atomic.Int64 // 0 if it is not known
	used       atomic.Int64 // when last measured
	unmeasured atomic.Int64 // written since the stream was last measured with no write under way
}

func (r *room) reserve() int64 { return min(r.capacity.Load()/reserveShare, largestReserve) }

// leaves reports whether some more bytes would leave a number of reserves free.
func (r *room) leaves(reserves float64, bytes int64) bool {
	capacity := r.capacity.Load()
	return capacity == 0 || r.used.Load()+bytes+int64(reserves*float64(r.reserve())) <= capacity
}

// surelyFits counts the bytes as written, whether or not they do.
func (r *room) surelyFits(bytes int64) bool {
	if r.capacity.Load() == 0 {
		return true
	}
	unmeasured := r.unmeasured.Add(bytes)
	return unmeasured <= r.reserve()/unmeasuredShare && r.leaves(1, unmeasured)
}

func (r *room) nearlyFull(consequence string) error {
	const mebibyte = 1 << 20
	return fullError{fmt.Sprintf("JetStream's storage is nearly full, with %.1f of %.1f MiB used, so %s: "+
		"delete machines, disks or snapshots, or give NATS more",
		float64(r.used.Load())/mebibyte, float64(r.capacity.Load())/mebibyte, consequence)}
}

// Store is Write for a record, which may not grow into the reserve. It also reports whether an
// attempt got no answer, and so may yet arrive.
func (s *Stream) Store(ctx context.Context, m Message) (unanswered bool, err error) {
	r := &s.room
	size := SizeOf(m.Data)
	r.writing.RLock()
	if m.Data == nil || r.surelyFits(size) {
		defer r.writing.RUnlock()
		_, unanswered, err = s.write(ctx, m)
		return unanswered, err
	}
	r.writing.RUnlock()

	r.writing.Lock()
	defer r.writing.Unlock()
	if err := s.admit(ctx, m); err != nil {
		return false, err
	}
	r.unmeasured.Store(size)
	_, unanswered, err = s.write(ctx, m)
	return unanswered, err
}

// admit finds out exactly whether a message fits.
func (s *Stream) admit(ctx context.Context, m Message) error {
	if err := s.measure(ctx); err != nil {
		return err
	}
	growth := SizeOf(m.Data)
	if s.room.leaves(1, growth) {
		return nil
	}
	replaced, err := s.Last(ctx, m.Subject)
	if err != nil {
		return err
	}
	if replaced.Exists() {
		growth = int64(len(m.Data) - len(replaced.Data))
	}
	if growth <= 0 || s.room.leaves(1, growth) || growth <= smallGrowth && s.room.leaves(0.5, growth) {
		return nil
	}
	return s.room.nearlyFull("no record may grow")
}

func (s *Stream) measure(ctx context.Context) error {
	return s.retry(ctx, func(ctx context.Context) error {
		_, err := s.describe(ctx)
		return err
	})
}

// Crowded is a store.ErrFull if there was too little room for anything new at the last measurement.
// That comes a second reserve early, so that what there is can go on growing for a while.
func (s *Stream) Crowded() error {
	if s.room.leaves(2, 0) {
		return nil
	}
	return s.room.nearlyFull("nothing new can be made")
}

// CheckRoom is Crowded as it would be after some more bytes. It measures the stream again if there
// may be too little room.
func (s *Stream) CheckRoom(ctx context.Context, bytes int64) error {
	if s.room.leaves(2, s.room.unmeasured.Load()+bytes) {
		return nil
	}
	if err := s.measure(ctx); err != nil {
		return err
	}
	if err := s.Crowded(); err != nil || s.room.leaves(2, bytes) {
		return err
	}
	return s.room.nearlyFull(fmt.Sprintf("%d KiB more would not fit", bytes>>10))
}

// SizeOf is about what a message with some data takes of the stream's capacity.
func SizeOf(data []byte) int64 { return int64(len(data) + messageOverhead) }

// Usage is the stream's size as last measured, and what it may reach, or 0 if that is not known.
func (s *Stream) Usage() (used, capacity int64) { return s.room.used.Load(), s.room.capacity.Load() }
