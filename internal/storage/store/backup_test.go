package store_test

import (
	"io"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/storage/store"
)

var patient = store.StreamBounds{Idle: time.Hour, Total: time.Hour, Stall: time.Hour}

func readAll(r io.ReaderAt, from int64) ([]byte, error) {
	return io.ReadAll(io.NewSectionReader(r, from, 1<<30))
}

// begun returns a stream whose first byte has been read, so that it holds the store.
func begun(t *testing.T, s *store.Bolt, bounds store.StreamBounds) *store.Stream {
	stream, err := s.Stream(bounds)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, stream.Close()) })
	_, _ = stream.ReadAt(make([]byte, 1), 0) // which a short bound may already have ended
	return stream
}

func TestASpoolAndAStreamAreBackups(t *testing.T) {
	folder := t.TempDir()
	s := open(t, folder)
	saved := entry(store.Trees, 1, 0, "saved")
	require.NoError(t, s.Put(saved))
	spool, err := s.Spool(func() {})
	require.NoError(t, err)
	stream, err := s.Stream(patient)
	require.NoError(t, err)

	for _, backup := range []io.ReaderAt{spool, stream} {
		file, err := readAll(backup, 0)
		require.NoError(t, err)
		require.Equal(t, []store.Entry{saved}, scan(t, openFile(t, folderWith(t, file)), store.Trees, 0))
	}
	require.NoError(t, spool.Close())
	require.NoError(t, stream.Close())
	require.Equal(t, []string{store.FileName}, namesIn(t, folder))
}

func TestThereIsOneStreamAtATimeAndItIsReadInOrder(t *testing.T) {
	s := open(t, t.TempDir())
	first := begun(t, s, patient)
	_, err := s.Stream(patient)
	require.ErrorIs(t, err, store.ErrStreaming)
	_, err = readAll(first, 5)
	require.ErrorContains(t, err, "in order")
	require.NoError(t, first.Close())

	second := begun(t, s, patient)
	require.NoError(t, s.Close(), "which does not wait for the reader")
	_, err = readAll(second, 1)
	require.Error(t, err)
}

func TestASlowReaderCannotHoldTheStore(t *testing.T) {
	const short = 20 * time.Millisecond
	for _, c := range []struct {
		bounds store.StreamBounds
		want   error
	}{
		{store.StreamBounds{Idle: short, Total: time.Hour, Stall: time.Hour}, store.ErrStreamSlow},
		{store.StreamBounds{Idle: time.Hour, Total: short, Stall: time.Hour}, store.ErrStreamSlow},
		{store.StreamBounds{Idle: time.Hour, Total: time.Hour, Stall: short}, store.ErrStreamHeld},
	} {
		s := open(t, t.TempDir())
		stream := begun(t, s, c.bounds)
		// This needs a larger map, which bbolt cannot make until the stream has ended.
		require.NoError(t, s.Put(entry(store.Maps, 1, 0, string(noise(chunkBytes)))))
		_, err := stream.ReadAt(make([]byte, 1), 1)
		require.ErrorIs(t, err, c.want)
	}
}
