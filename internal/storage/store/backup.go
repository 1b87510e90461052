package store

import (
	"errors"
	"io"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/bbolt"
)

// Backup writes the store as it is at one moment, while it stays in use.
func (b *Bolt) Backup(w io.Writer) error { return b.backup(w, func() {}) }

func (b *Bolt) backup(w io.Writer, begun func()) error {
	return b.view(func(tx *bbolt.Tx) error {
		begun()
		_, err := tx.WriteTo(w)
		return err
	})
}

// A Spool is a backup in a temporary file beside the store. It can be read at leisure.
type Spool struct{ *os.File }

// Spool needs as much room as the store takes. It calls begun once later writes cannot affect the copy.
func (b *Bolt) Spool(begun func()) (Spool, error) {
	file, err := os.CreateTemp(filepath.Dir(b.db.Path()), backupPattern)
	if err != nil {
		return Spool{}, err
	}
	_ = os.Remove(file.Name()) // so that not even a kill leaves it, where the system allows that
	spool := Spool{file}
	if err := b.backup(file, begun); err != nil {
		_ = spool.Close()
		return Spool{}, err
	}
	return spool, nil
}

// Close removes the file.
func (s Spool) Close() error {
	err := s.File.Close()
	_ = os.Remove(s.Name())
	return err
}

// StreamBounds say when a Stream is broken off.
type StreamBounds struct {
	Idle  time.Duration // between reads
	Total time.Duration
	Stall time.Duration // that one commit takes
}

// Errors of a Stream.
var (
	ErrStreaming  = errors.New("another backup is being sent straight from the store")
	ErrStreamSlow = errors.New("the backup was read too slowly")
	ErrStreamHeld = errors.New("the backup was holding up writes to the store")
	errNotInOrder = errors.New("the backup must be read in order")
)

// A Stream is a backup that needs no room, since it is read straight from the store. While it lasts, the
// store cannot reuse its pages, and a commit that must map a larger file waits. Hence the bounds.
type Stream struct {
	bounds StreamBounds
	reader *io.PipeReader
	writer *io.PipeWriter
	idle   *time.Timer
	offset int64
	done   chan struct{} // closed once the store is let go of
}

// Stream starts the store's only one.
func (b *Bolt) Stream(bounds StreamBounds) (*Stream, error) {
	s := &Stream{bounds: bounds, done: make(chan struct{})}
	s.reader, s.writer = io.Pipe()

	b.committing.Lock() // so that every commit that it could hold up knows of it
	defer b.committing.Unlock()
	if !b.stream.CompareAndSwap(nil, s) {
		return nil, ErrStreaming
	}
	tooSlow := func() { s.end(ErrStreamSlow) }
	s.idle = time.AfterFunc(bounds.Idle, tooSlow)
	total := time.AfterFunc(bounds.Total, tooSlow)
	go func() { // ends when all has been read, or at end
		defer close(s.done)
		defer total.Stop()
		err := b.Backup(s.writer)
		b.stream.Store(nil)
		s.end(err)
	}()
	return s, nil
}

// end gives the reader the first cause, where nil is the end of the file.
func (s *Stream) end(cause error) { _ = s.writer.CloseWithError(cause) }

// ReadAt must be given the offset at which the last call ended.
func (s *Stream) ReadAt(p []byte, offset int64) (n int, err error) {
	if offset != s.offset {
		s.end(errNotInOrder) // the read then fails, with any earlier cause
	}
	s.idle.Stop()
	defer s.idle.Reset(s.bounds.Idle)
	for n < len(p) && err == nil {
		var more int
		more, err = s.reader.Read(p[n:])
		n += more
	}
	s.offset += int64(n)
	return n, err
}

// Close returns once the store is let go of.
func (s *Stream) Close() error {
	s.idle.Stop()
	s.end(os.ErrClosed)
	<-s.done
	return nil
}
