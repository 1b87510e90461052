package store_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/bbolt"

	"github.com/isicpud/isicpud/internal/storage/store"
)

// version1 is never made again: every later version must open it.
const version1 = "../../../testdata/v1/store.db"

func open(t *testing.T, folder string) *store.Bolt {
	t.Helper()
	s, err := store.Open(folder)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

func openFile(t *testing.T, path string) *store.Bolt {
	t.Helper()
	s, err := store.OpenFile(path)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

func collect(s store.Store, kind store.Kind, uuid uint64) (entries []store.Entry, err error) {
	err = s.Scan(kind, uuid, func(e store.Entry) error {
		e.Value = bytes.Clone(e.Value)
		entries = append(entries, e)
		return nil
	})
	return entries, err
}

func scan(t *testing.T, s store.Store, kind store.Kind, uuid uint64) []store.Entry {
	t.Helper()
	entries, err := collect(s, kind, uuid)
	require.NoError(t, err)
	return entries
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return data
}

// folderWith returns a data folder whose store's file has these contents.
func folderWith(t *testing.T, file []byte) string {
	folder := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(folder, store.FileName), file, 0o600))
	return folder
}

// fileWith returns the file of a store that has these entries.
func fileWith(t *testing.T, entries ...store.Entry) []byte {
	folder := t.TempDir()
	s := open(t, folder)
	require.NoError(t, s.Put(entries...))
	require.NoError(t, s.Close())
	return read(t, filepath.Join(folder, store.FileName))
}

// withBolt goes behind the package's back, to a folder's file.
func withBolt(t *testing.T, folder string, use func(*bbolt.Tx) error) {
	db, err := bbolt.Open(filepath.Join(folder, store.FileName), 0o600, nil)
	require.NoError(t, err)
	defer db.Close()
	require.NoError(t, db.Update(use))
}

func TestRecordsOfEveryKindOutlastTheirStoresClosing(t *testing.T) {
	folder := filepath.Join(t.TempDir(), "not", "yet", "there")
	s := open(t, folder)
	for _, kind := range store.Kinds() {
		require.Empty(t, scan(t, s, kind, 0))
		require.NoError(t, s.Put(entry(kind, 1, 2, "of "+string(kind))))
	}
	require.NoError(t, s.Close())

	s = open(t, folder)
	for _, kind := range store.Kinds() {
		require.Equal(t, []store.Entry{entry(kind, 1, 2, "of "+string(kind))}, scan(t, s, kind, 0))
	}
}

func TestOnlyItsOwnerMayReadAStore(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("files have no such modes")
	}
	folder := filepath.Join(t.TempDir(), "data")
	open(t, folder)
	for _, path := range []string{folder, filepath.Join(folder, store.FileName)} {
		info, err := os.Stat(path)
		require.NoError(t, err)
		require.Zero(t, info.Mode().Perm()&0o077, path)
	}
}

func TestTheFileIsLaidOutAsDocumented(t *testing.T) {
	e := entry(store.Sectors, 0x0102030405060708, 0x090a0b0c, "value")
	withBolt(t, folderWith(t, fileWith(t, e)), func(tx *bbolt.Tx) error {
		assert.Equal(t, "2", string(tx.Bucket([]byte("meta")).Get([]byte("version"))))
		assert.Equal(t, e.Seal(), tx.Bucket([]byte("sectors")).Get([]byte{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12}))
		return nil
	})
}

func TestScanGoesByUUIDAndThenIndex(t *testing.T) {
	s := open(t, t.TempDir())
	sorted := []store.Entry{
		entry(store.Sectors, 1, 1, "a"),
		entry(store.Sectors, 1, 256, "b"),
		entry(store.Sectors, 1, math.MaxUint32, "c"),
		entry(store.Sectors, 2, 0, "d"),
		entry(store.Sectors, 256, 0, "e"),
		entry(store.Sectors, math.MaxUint64, 0, "f"),
	}
	require.NoError(t, s.Put(sorted[5], sorted[2], sorted[0], sorted[4], sorted[1], sorted[3]))
	require.Equal(t, sorted, scan(t, s, store.Sectors, 0))
	require.Equal(t, sorted[:3], scan(t, s, store.Sectors, 1))
	require.Equal(t, sorted[5:], scan(t, s, store.Sectors, math.MaxUint64))
	require.Empty(t, scan(t, s, store.Sectors, 3))
}

func TestAVisitorsErrorEndsTheScan(t *testing.T) {
	s := open(t, t.TempDir())
	require.NoError(t, s.Put(entry(store.Trees, 1, 0, "a"), entry(store.Trees, 2, 0, "b")))
	enough := errors.New("enough")
	visits := 0
	err := s.Scan(store.Trees, 0, func(store.Entry) error {
		visits++
		return enough
	})
	require.ErrorIs(t, err, enough)
	require.Equal(t, 1, visits)
}

func TestNilDeletesAndEmptyDoesNot(t *testing.T) {
	s := open(t, t.TempDir())
	gone := entry(store.Trees, 1, 0, "a")
	emptied := entry(store.Trees, 2, 0, "")
	require.NoError(t, s.Put(gone, entry(store.Trees, 2, 0, "b")))
	neverThere := store.Key{Kind: store.Labels, UUID: 3}
	require.NoError(t, s.Put(store.Entry{Key: gone.Key}, emptied, store.Entry{Key: neverThere}))
	require.Equal(t, []store.Entry{emptied}, scan(t, s, store.Trees, 0))
}

func TestTheLastEntryForAKeyWins(t *testing.T) {
	const uuids, rounds = 10, 10 // enough to show a sort that is not stable
	var entries []store.Entry
	for round := range rounds {
		for uuid := range uint64(uuids) {
			entries = append(entries, entry(store.Trees, uuids-uuid, 0, fmt.Sprint(round)))
		}
	}
	s := open(t, t.TempDir())
	require.NoError(t, s.Put(entries...))
	require.EqualValues(t, uuids, entries[0].UUID, "the caller's slice keeps its order")
	found := scan(t, s, store.Trees, 0)
	require.Len(t, found, uuids)
	for _, e := range found {
		require.Equal(t, "9", string(e.Value))
	}
}

func TestAPutThatFailsLeavesTheStoreUsable(t *testing.T) {
	s := open(t, t.TempDir())
	require.Error(t, s.Put(entry("", 1, 0, "of no kind"), entry(store.Trees, 1, 0, "later")))
	require.Empty(t, scan(t, s, store.Trees, 0))
	require.NoError(t, s.Put(entry(store.Trees, 1, 0, "again")))
	require.Len(t, scan(t, s, store.Trees, 0), 1)
}

func TestEachOfManyWritersFindsItsRecordOncePutReturns(t *testing.T) {
	const writers, rounds = 32, 5
	s := open(t, t.TempDir())
	var writing sync.WaitGroup
	for writer := range uint64(writers) {
		writing.Go(func() {
			var want []store.Entry
			for round := range uint32(rounds) {
				want = append(want, entry(store.Sectors, 1+writer, round, fmt.Sprint(writer, round)))
				assert.NoError(t, s.Put(want[round]))
				found, err := collect(s, store.Sectors, 1+writer)
				assert.NoError(t, err)
				assert.Equal(t, want, found)
			}
		})
	}
	writing.Wait()
	require.Len(t, scan(t, s, store.Sectors, 0), writers*rounds)
}

func TestRecordsOutlastTheEvictionOfTheirPages(t *testing.T) {
	s := open(t, t.TempDir())
	value := noise(16 << 20) // the amount after which pages are evicted
	require.NoError(t, s.Put(store.Chunks(store.Snapshots, 1, value)...))
	joined, err := store.Join(s, store.Snapshots, 1)
	require.NoError(t, err)
	require.True(t, bytes.Equal(value, joined))
}

func TestAClosedStoreRefusesEverything(t *testing.T) {
	s := open(t, t.TempDir())
	require.NoError(t, s.Close())
	require.Error(t, s.Put(entry(store.Trees, 1, 0, "a")))
	require.Error(t, s.Backup(io.Discard))
	_, err := collect(s, store.Trees, 0)
	require.Error(t, err)
}

func TestAStoreHasOneWriterOrManyReaders(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	writer := open(t, folder)
	_, err := store.Open(folder)
	require.ErrorIs(t, err, store.ErrInUse)
	require.ErrorContains(t, err, folder)
	_, err = store.OpenFile(folder)
	require.ErrorIs(t, err, store.ErrInUse)
	require.NoError(t, writer.Close())

	byFolder := openFile(t, folder)
	openFile(t, filepath.Join(folder, store.FileName))
	require.Error(t, byFolder.Put(entry(store.Trees, 1, 0, "a")))
	_, err = store.Open(folder)
	require.ErrorIs(t, err, store.ErrInUse)
}

func TestOpenFileMakesNothing(t *testing.T) {
	folder := t.TempDir()
	_, err := store.OpenFile(folder)
	require.ErrorIs(t, err, fs.ErrNotExist)
	require.NoFileExists(t, filepath.Join(folder, store.FileName))
}

func TestAnotherVersionIsRefusedAndLeftAsItWas(t *testing.T) {
	for version, cause := range map[string]string{
		"3":   "the store has format 3, from a newer isicpud; this one reads up to 2",
		"one": "the store is damaged: its version is missing or cannot be read; " + store.SalvageAdvice,
	} {
		folder := folderWith(t, fileWith(t))
		withBolt(t, folder, func(tx *bbolt.Tx) error {
			return tx.Bucket([]byte("meta")).Put([]byte("version"), []byte(version))
		})
		path := filepath.Join(folder, store.FileName)
		before := read(t, path)

		_, err := store.Open(folder)
		require.EqualError(t, err, path+": "+cause)
		_, err = store.OpenFile(folder)
		require.EqualError(t, err, path+": "+cause, "and the first refusal let go of the file")
		require.Equal(t, before, read(t, path))
	}
}

func TestAFileThatIsNoStoreIsRefused(t *testing.T) {
	junk := folderWith(t, noise(1<<16))
	_, err := store.Open(junk)
	require.ErrorContains(t, err, store.FileName)
	require.Equal(t, noise(1<<16), read(t, filepath.Join(junk, store.FileName)))

	foreign := t.TempDir()
	withBolt(t, foreign, func(*bbolt.Tx) error { return nil })
	_, err = store.OpenFile(foreign)
	require.ErrorContains(t, err, "not an isicpud store")
}

func TestADamagedRecordIsMarkedAndSparesTheOthers(t *testing.T) {
	sound := entry(store.Maps, 2, 0, "sound")
	file := fileWith(t, entry(store.Maps, 1, 0, "precious"), sound)
	s := openFile(t, folderWith(t, bytes.ReplaceAll(file, []byte("precious"), []byte("previous"))))

	damaged := store.Entry{Key: store.Key{Kind: store.Maps, UUID: 1}, Damaged: true}
	require.Equal(t, []store.Entry{damaged, sound}, scan(t, s, store.Maps, 0))
	_, err := store.Join(s, store.Maps, 1)
	require.EqualError(t, err, "the record maps/0000000000000001/0 is damaged")
}

func TestAPageThatIsDamagedWhileInUseIsAnErrorAndNoCrash(t *testing.T) {
	value := bytes.Repeat([]byte("precious"), 64)
	var entries []store.Entry
	for index := range uint32(200) {
		entries = append(entries, entry(store.Sectors, 1, index, string(value)))
	}
	file := fileWith(t, entries...)
	folder := folderWith(t, file)
	s := open(t, folder)

	size := os.Getpagesize()
	page := bytes.Index(file, value) / size
	behindItsBack, err := os.OpenFile(filepath.Join(folder, store.FileName), os.O_WRONLY, 0)
	require.NoError(t, err)
	defer behindItsBack.Close()
	_, err = behindItsBack.WriteAt(make([]byte, size), int64(page*size))
	require.NoError(t, err)

	_, err = collect(s, store.Sectors, 0)
	require.ErrorIs(t, err, store.ErrDamaged)
	require.ErrorIs(t, s.Put(entries...), store.ErrDamaged)
}

func TestAFileThatIsCutShortAtAnyPageIsRefused(t *testing.T) {
	const pageBytes = 4096
	var backup bytes.Buffer // which has no spare pages at its end
	require.NoError(t, openFile(t, folderWith(t, read(t, version1))).Backup(&backup))
	for length := pageBytes; length < backup.Len(); length += pageBytes {
		folder := folderWith(t, backup.Bytes()[:length])
		_, err := store.OpenFile(folder)
		require.ErrorContains(t, err, store.FileName, "%d bytes", length)
	}
}

// A meddler is a file that does something before each write.
type meddler struct {
	file   bytes.Buffer
	before func() error
}

func (m *meddler) Write(p []byte) (int, error) {
	if err := m.before(); err != nil {
		return 0, err
	}
	return m.file.Write(p)
}

func TestABackupIsOfOneMomentWhileTheStoreIsInUse(t *testing.T) {
	s := open(t, t.TempDir())
	// bbolt cannot map a larger file during a backup, so this leaves it room.
	room := entry(store.Maps, 1, 0, string(noise(chunkBytes)))
	require.NoError(t, s.Put(room))
	before := entry(store.Trees, 1, 0, "before")
	require.NoError(t, s.Put(before, store.Entry{Key: room.Key}))

	during := entry(store.Trees, 1, 0, "during")
	backup := meddler{before: sync.OnceValue(func() error { return s.Put(during) })}
	require.NoError(t, s.Backup(&backup))
	require.Equal(t, []store.Entry{during}, scan(t, s, store.Trees, 0))

	restored := open(t, folderWith(t, backup.file.Bytes()))
	require.Equal(t, []store.Entry{before}, scan(t, restored, store.Trees, 0))
}

func TestABackupReportsItsWritersFailure(t *testing.T) {
	full := meddler{before: func() error { return errors.New("the disk is full") }}
	require.ErrorContains(t, open(t, t.TempDir()).Backup(&full), "the disk is full")
}

func TestVersion1OpensAndIsNotChangedByThat(t *testing.T) {
	original := read(t, version1)
	folder := folderWith(t, original)
	s := open(t, folder)
	counts := map[store.Kind]int{}
	for _, kind := range store.Kinds() {
		for _, e := range scan(t, s, kind, 0) {
			require.False(t, e.Damaged, e.Key)
			counts[kind]++
		}
	}
	require.Equal(t, map[store.Kind]int{store.Trees: 4, store.Sectors: 1, store.Maps: 2, store.Snapshots: 1, store.Labels: 1}, counts)
	require.NoError(t, s.Close())
	require.Equal(t, original, read(t, filepath.Join(folder, store.FileName)))
}
