package store_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/storage/store"
)

func TestACopyOfAStoreInUseIsPrivateAndGoesAtClose(t *testing.T) {
	folder := t.TempDir()
	scratch := t.TempDir()
	t.Setenv("TMPDIR", scratch)
	_, err := store.OpenCopy(folder)
	require.ErrorIs(t, err, fs.ErrNotExist)

	live := open(t, folder)
	before := entry(store.Trees, 1, 0, "before")
	require.NoError(t, live.Put(before))
	copied, err := store.OpenCopy(folder)
	require.NoError(t, err)
	require.NoError(t, live.Put(entry(store.Trees, 1, 0, "after")))
	require.Equal(t, []store.Entry{before}, scan(t, copied, store.Trees, 0))
	require.Error(t, copied.Put(before))

	require.NoError(t, copied.Close())
	left, err := os.ReadDir(scratch)
	require.NoError(t, err)
	require.Empty(t, left)
}

func TestACopyDuringWritesIsOfOneCommitOrIsRefused(t *testing.T) {
	t.Parallel()
	const records, commits = 200, 40
	folder := t.TempDir()
	live := open(t, folder)
	writeAll := func(round int) {
		var entries []store.Entry
		for index := range uint32(records) {
			entries = append(entries, entry(store.Sectors, 1, index, fmt.Sprintf("%1024d", round)))
		}
		assert.NoError(t, live.Put(entries...))
	}
	writeAll(0)
	var writing sync.WaitGroup
	defer writing.Wait()
	writing.Go(func() {
		for round := range commits {
			writeAll(round)
		}
	})
	for range 10 {
		copied, err := store.OpenCopy(folder)
		if errors.Is(err, store.ErrBusy) {
			continue
		}
		require.NoError(t, err)
		found := scan(t, copied, store.Sectors, 0)
		require.Len(t, found, records)
		for _, e := range found {
			require.Equal(t, found[0].Value, e.Value)
		}
		require.NoError(t, copied.Close())
	}
}
