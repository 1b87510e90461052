package store_test

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cespare/xxhash/v2"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/storage/store"
)

const chunkBytes = 256 << 10

func entry(kind store.Kind, uuid uint64, index uint32, value string) store.Entry {
	return store.Entry{Key: store.Key{Kind: kind, UUID: uuid, Index: index}, Value: []byte(value)}
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // it cannot fail
	return data
}

func TestAKeyReadsAsItsThreeFields(t *testing.T) {
	require.Equal(t, "sectors/00000000000000ab/12", store.Key{Kind: store.Sectors, UUID: 0xab, Index: 12}.String())
}

func TestKindsComeAfterThoseThatTheyReferTo(t *testing.T) {
	kinds := store.Kinds()
	require.ElementsMatch(t, []store.Kind{"trees", "sectors", "maps", "progress", "snapshots", "labels", "memories", "access"}, kinds)
	for _, pair := range [][2]store.Kind{
		{store.Sectors, store.Trees},
		{store.Maps, store.Trees},
		{store.Memories, store.Trees},
		{store.Trees, store.Progress},
		{store.Snapshots, store.Labels},
	} {
		require.Less(t, slices.Index(kinds, pair[0]), slices.Index(kinds, pair[1]), pair)
	}
}

func TestASealIsTheValueAndItsChecksumSeededWithTheKey(t *testing.T) {
	e := entry(store.Trees, 40, 2, "value")
	digest := xxhash.NewWithSeed(42)
	_, err := digest.WriteString("value")
	require.NoError(t, err)
	require.Equal(t, binary.LittleEndian.AppendUint64([]byte("value"), digest.Sum64()), e.Seal())
	require.Equal(t, e, store.Unseal(e.Key, e.Seal()))
}

func TestUnsealNoticesEveryTruncationAndEveryFlippedBit(t *testing.T) {
	e := entry(store.Trees, 40, 2, "value")
	damaged := store.Entry{Key: e.Key, Damaged: true}
	sealed := e.Seal()
	for length := range len(sealed) {
		require.Equal(t, damaged, store.Unseal(e.Key, sealed[:length]), "%d bytes", length)
	}
	for bit := range 8 * len(sealed) {
		flipped := bytes.Clone(sealed)
		flipped[bit/8] ^= 1 << (bit % 8)
		require.Equal(t, damaged, store.Unseal(e.Key, flipped), "bit %d", bit)
	}
}

func TestUnsealNoticesAValueUnderAnotherKey(t *testing.T) {
	sealed := entry(store.Sectors, 40, 2, "value").Seal()
	require.True(t, store.Unseal(store.Key{Kind: store.Sectors, UUID: 41, Index: 2}, sealed).Damaged)
	require.True(t, store.Unseal(store.Key{Kind: store.Sectors, UUID: 40, Index: 3}, sealed).Damaged)
}

func TestJoinReadsWhatChunksSplit(t *testing.T) {
	s := open(t, t.TempDir())
	for size, count := range map[int]int{1: 1, chunkBytes: 1, chunkBytes + 1: 2, 3 * chunkBytes: 3} {
		value := noise(size)
		chunks := store.Chunks(store.Maps, uint64(size), value)
		require.Len(t, chunks, count)
		require.NoError(t, s.Put(chunks...))

		joined, err := store.Join(s, store.Maps, uint64(size))
		require.NoError(t, err)
		require.Equal(t, value, joined)
	}
}

func TestNothingHasNoChunksAndJoinsAsNil(t *testing.T) {
	require.Empty(t, store.Chunks(store.Maps, 1, nil))
	joined, err := store.Join(open(t, t.TempDir()), store.Maps, 1)
	require.NoError(t, err)
	require.Nil(t, joined)
}

// backwards is a Store that scans in another order than a Bolt, as a cluster's may.
type backwards struct{ store.Store }

func (b backwards) Scan(kind store.Kind, uuid uint64, visit func(store.Entry) error) error {
	entries, err := collect(b.Store, kind, uuid)
	for _, e := range slices.Backward(entries) {
		if err == nil {
			err = visit(e)
		}
		clear(e.Value) // visit must not have kept it
	}
	return err
}

func TestJoinNeedsNoOrderOfScanning(t *testing.T) {
	s := open(t, t.TempDir())
	require.NoError(t, s.Put(entry(store.Maps, 1, 0, "a"), entry(store.Maps, 1, 1, "b"), entry(store.Maps, 1, 2, "c")))
	joined, err := store.Join(backwards{s}, store.Maps, 1)
	require.NoError(t, err)
	require.Equal(t, "abc", string(joined))
}

func TestDeletionsAreOfOneKindAndOneUUID(t *testing.T) {
	s := open(t, t.TempDir())
	otherUUID := entry(store.Sectors, 2, 0, "c")
	otherKind := entry(store.Maps, 1, 0, "d")
	require.NoError(t, s.Put(entry(store.Sectors, 1, 0, "a"), entry(store.Sectors, 1, 9, "b"), otherUUID, otherKind))

	deletions, err := store.Deletions(s, store.Sectors, 1)
	require.NoError(t, err)
	require.Len(t, scan(t, s, store.Sectors, 1), 2, "they have yet to be put")
	require.NoError(t, s.Put(deletions...))
	require.Equal(t, []store.Entry{otherUUID}, scan(t, s, store.Sectors, 0))
	require.Equal(t, []store.Entry{otherKind}, scan(t, s, store.Maps, 0))
}
