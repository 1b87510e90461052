package store_test

import (
	"bytes"
	"errors"
	"flag"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/isicpud/isicpud/internal/storage/store"
)

var commits = flag.Int("commits", 60, "how many random commits must leave a store that opens")

func namesIn(t *testing.T, folder string) (names []string) {
	files, err := os.ReadDir(folder)
	require.NoError(t, err)
	for _, file := range files {
		names = append(names, file.Name())
	}
	return names
}

func TestADamagedStoreIsRefusedAndLeftAsItWas(t *testing.T) {
	sound := read(t, version1)
	flipped := func(offset int) []byte {
		file := bytes.Clone(sound)
		file[offset] ^= 1
		return file
	}
	for remedy, files := range map[string][][]byte{
		"the file is empty; put a backup in its place, or delete it": {{}},
		"isicpud store salvage": {
			flipped(64),
			flipped(4096 + 64),
			bytes.ReplaceAll(sound, []byte("version1"), []byte("version0")),
			bytes.ReplaceAll(sound, []byte("version1"), []byte("versioo1")),
			bytes.ReplaceAll(sound, []byte("trees"), []byte("treer")),
		},
	} {
		for _, file := range files {
			folder := folderWith(t, file)
			_, err := store.Open(folder)
			require.ErrorIs(t, err, store.ErrDamaged)
			require.ErrorContains(t, err, remedy)
			require.True(t, bytes.Equal(file, read(t, filepath.Join(folder, store.FileName))))
		}
	}
}

func TestOnlyAFileWithNoBucketsIsTakenForNew(t *testing.T) {
	folder := t.TempDir()
	withBolt(t, folder, func(*bbolt.Tx) error { return nil })
	require.NoError(t, open(t, folder).Close())
	require.NoError(t, openFile(t, folder).Close())

	for bucket, cause := range map[string]string{"trees": "version is missing", "other": "not an isicpud store"} {
		folder := t.TempDir()
		withBolt(t, folder, func(tx *bbolt.Tx) error {
			_, err := tx.CreateBucket([]byte(bucket))
			return err
		})
		_, err := store.Open(folder)
		require.ErrorContains(t, err, cause)
	}
}

func TestANewerStoresBucketsAreNotCalledDamage(t *testing.T) {
	folder := folderWith(t, fileWith(t))
	withBolt(t, folder, func(tx *bbolt.Tx) error {
		_, err := tx.CreateBucket([]byte("futures"))
		return errors.Join(err, tx.Bucket([]byte("meta")).Put([]byte("version"), []byte("3")))
	})
	_, err := store.Open(folder)
	require.ErrorContains(t, err, "from a newer isicpud")
}

func TestAStoreHasNoNameUntilItIsWhole(t *testing.T) {
	folder := t.TempDir()
	full := errors.New("the disk is full")
	err := store.Create(folder, store.Version, func(s store.Store) error {
		require.NoError(t, s.Put(entry(store.Trees, 1, 0, "half")))
		require.NoFileExists(t, filepath.Join(folder, store.FileName))
		return full
	})
	require.ErrorIs(t, err, full)
	require.Empty(t, namesIn(t, folder))
}

func TestOfManyThatStartAtOnceOneGetsTheStore(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	opened := make(chan *store.Bolt, 8)
	var starting sync.WaitGroup
	for range cap(opened) {
		starting.Go(func() {
			s, err := store.Open(folder)
			if err == nil {
				opened <- s
				return
			}
			assert.ErrorIs(t, err, store.ErrInUse)
		})
	}
	starting.Wait()
	require.Len(t, opened, 1)
	require.NoError(t, (<-opened).Close())
	require.Equal(t, []string{store.FileName}, namesIn(t, folder))
}

func TestOpeningRemovesWhatAKillLeft(t *testing.T) {
	folder := t.TempDir()
	for _, name := range []string{"backup-123.tmp", "store-456.tmp", "backup-monday.tmp"} {
		require.NoError(t, os.WriteFile(filepath.Join(folder, name), nil, 0o600))
	}
	open(t, folder)
	require.Equal(t, []string{"backup-monday.tmp", store.FileName}, namesIn(t, folder))
}

// A false alarm would keep a daemon from starting.
func TestWhateverBboltWritesIsSound(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(3, 4))
	values := noise(20 << 10)
	folder := t.TempDir()
	for commit := range *commits {
		kind := store.Kinds()[rng.IntN(4)*rng.IntN(3)]
		largest := []int{8, 300, 1024, len(values)}[rng.IntN(4)]
		deleting := rng.IntN(2) == 0
		first := rng.Uint32N(600)
		var entries []store.Entry
		for index := range rng.Uint32N(2 << rng.IntN(10)) {
			e := store.Entry{Key: store.Key{Kind: kind, UUID: 1, Index: (first + index) % 600}}
			if !deleting {
				e.Value = values[:rng.IntN(largest)]
			}
			entries = append(entries, e)
		}
		s, err := store.Open(folder)
		require.NoError(t, err, "after %d commits", commit)
		require.NoError(t, s.Put(entries...))
		require.NoError(t, s.Close())
	}
}

// BenchmarkOpen compares verifying a store's pages with reading its records, which a start does too.
func BenchmarkOpen(b *testing.B) {
	const disks, sectors = 1000, 100
	folder := b.TempDir()
	require.NoError(b, store.Create(folder, store.Version, func(s store.Store) error {
		for uuid := range uint64(disks) {
			var entries []store.Entry
			for index := range uint32(sectors) {
				key := store.Key{Kind: store.Sectors, UUID: 1 + uuid, Index: index}
				entries = append(entries, store.Entry{Key: key, Value: make([]byte, 1024)})
			}
			require.NoError(b, s.Put(entries...))
		}
		return nil
	}))
	var opening, scanning time.Duration
	for b.Loop() {
		began := time.Now()
		s, err := store.OpenFile(folder)
		require.NoError(b, err)
		opened := time.Now()
		require.NoError(b, s.Scan(store.Sectors, 0, func(store.Entry) error { return nil }))
		opening += opened.Sub(began)
		scanning += time.Since(opened)
		require.NoError(b, s.Close())
	}
	b.ReportMetric(opening.Seconds()*1000/float64(b.N), "ms/open")
	b.ReportMetric(float64(opening)/float64(scanning), "scans/open")
}
