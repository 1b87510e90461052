package snapshot_test

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

func openStore(t *testing.T, folder string) store.Store {
	s, err := store.Open(folder)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

// largeFile is a snapshot that takes three records.
func largeFile() []byte {
	run := snapshot.Run{Data: bytes.Repeat([]byte("sector!"), 80_000)}
	o := snapshot.Object{Class: imxp.ClassDisk, Size: hardDiskBytes, Runs: []snapshot.Run{run}}
	return o.Encode()
}

func list(t *testing.T, shelf snapshot.Shelf) []imxp.Snapshot {
	labels, err := shelf.List()
	require.NoError(t, err)
	return labels
}

func TestAShelfKeepsASnapshotUntilItIsDeleted(t *testing.T) {
	shelf := snapshot.Shelf{Store: openStore(t, t.TempDir())}
	require.Equal(t, []imxp.Snapshot{}, list(t, shelf), "as JSON, it must not be null")
	large := imxp.Snapshot{Machine: "m", Name: "large"}
	small := imxp.Snapshot{Machine: "m", Name: "small"}
	require.NoError(t, shelf.Put(&large, largeFile()))
	require.NoError(t, shelf.Put(&small, smallMachine().Encode()))
	require.Equal(t, len(largeFile()), large.Bytes)
	require.Equal(t, []imxp.Snapshot{large, small}, list(t, shelf))

	file, err := shelf.Get(large)
	require.NoError(t, err)
	require.Equal(t, largeFile(), file)

	require.NoError(t, shelf.Delete(large))
	require.Equal(t, []imxp.Snapshot{small}, list(t, shelf))
	counts, err := snapshot.CheckStore(shelf.Store)
	require.NoError(t, err)
	require.Equal(t, map[store.Kind]int{store.Snapshots: 1, store.Labels: 1}, counts)
}

func TestAShelfListsByTimeAndThenName(t *testing.T) {
	shelf := snapshot.Shelf{Store: openStore(t, t.TempDir())}
	noon := time.Date(2020, 1, 1, 12, 0, 0, 0, time.UTC)
	sorted := []imxp.Snapshot{{Name: "z", Time: noon}, {Name: "a", Time: noon.Add(1)}, {Name: "b", Time: noon.Add(1)}}
	for _, i := range []int{2, 0, 1} {
		require.NoError(t, shelf.Put(&sorted[i], []byte{1}))
	}
	require.Equal(t, sorted, list(t, shelf))
}

var errPowerCut = errors.New("the power was cut")

// A cutStore writes only the first entries of a Put, as a Store may when it fails.
type cutStore struct {
	store.Store
	entries int
}

func (s cutStore) Put(entries ...store.Entry) error {
	return errors.Join(s.Store.Put(entries[:s.entries]...), errPowerCut)
}

func TestWhateverIsListedIsWholeWhereverAWriteIsCut(t *testing.T) {
	const entries = 4 // three chunks and the label
	for written := range entries + 1 {
		s := openStore(t, t.TempDir())
		whole := snapshot.Shelf{Store: s}
		cut := snapshot.Shelf{Store: cutStore{s, written}}
		require.ErrorIs(t, cut.Put(new(imxp.Snapshot), largeFile()), errPowerCut)
		require.Len(t, list(t, whole), written/entries)

		var label imxp.Snapshot
		require.NoError(t, whole.Put(&label, largeFile()))
		require.ErrorIs(t, cut.Delete(label), errPowerCut)
		_, err := snapshot.CheckStore(s)
		require.NoError(t, err, "after %d entries", written)
	}
}

func TestCheckStoreNamesEveryFault(t *testing.T) {
	s := openStore(t, t.TempDir())
	record := func(kind store.Kind, uuid uint64, value []byte) store.Entry {
		return store.Entry{Key: store.Key{Kind: kind, UUID: uuid}, Value: value}
	}
	require.NoError(t, s.Put(
		record(store.Trees, 1, smallMachine().Encode()),
		record(store.Trees, 2, []byte("junk")),
		record(store.Sectors, 3, make([]byte, disk.SectorBytes)),
		record(store.Sectors, 4, make([]byte, disk.SectorBytes-1)),
		record(store.Labels, 5, []byte("junk")),
		record(store.Labels, 6, imxp.JSON(imxp.Snapshot{Machine: "m", Name: "lost", UUID: 6})),
	))
	counts, err := snapshot.CheckStore(s)
	require.Equal(t, map[store.Kind]int{store.Trees: 2, store.Sectors: 2, store.Labels: 2}, counts)
	require.Regexp(t, `^sectors/0+4/0: it is not the size of a sector
trees/0+2/0: this is not an isicpud snapshot
labels/0+5/0: .*
snapshot "lost" of "m": the snapshot is cut short$`, err.Error())
	require.Len(t, list(t, snapshot.Shelf{Store: s}), 1, "a label that cannot be read is left out")
}

func TestAVersion1StoreIsSoundUntilItIsDamaged(t *testing.T) {
	check := func(file []byte) error {
		folder := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(folder, store.FileName), file, 0o600))
		_, err := snapshot.CheckStore(openStore(t, folder))
		return err
	}
	file := version1(t, "store.db")
	require.NoError(t, check(file))
	require.ErrorContains(t, check(bytes.ReplaceAll(file, []byte("ISICSNAP"), []byte("ISICSNIP"))), "its checksum is wrong")
}
