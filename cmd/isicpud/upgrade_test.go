//go:build unix

package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// The sites in testdata are never made again. Each was served from /srv/game, where its guests got
// 77 on their disks and 55 in memory. Then the entry "gone" was left out, and the daemon was killed
// just after "crashed" had written. The release ebc5bc4 made v1-images. In v2 the pair has also lost
// its disk line and become legacy.

const (
	crashed = "{name: crashed, rom: p.dasm, disk: crashed.img}"
	gone    = "{name: gone, rom: p.dasm, disk: gone.img}"
)

func storedSite(t *testing.T, name string) *site {
	return (&site{t: t, folder: filepath.Join("../../testdata", name)}).copied()
}

func (s *site) requireStoredSiteRuns() {
	s.t.Helper()
	s.requireAllRun()
	s.requireRuns("gone", 77, 55)
	s.requireRuns("lodger", 77, 55)
	s.requireRuns("crashed", 77, 0)
}

func TestVersion1WithImagesOpensAnywhere(t *testing.T) {
	t.Parallel()
	s := storedSite(t, "v1-images").start()
	s.requireAllRun()
	s.requireStopped("gone", "it is not in the configuration")
	s.stop().move().configure(strings.Join([]string{both, crashed, gone}, ", ")).start().requireStoredSiteRuns()
	s.play("lodger", 88, 55)
	require.Equal(t, []byte{88, 0}, read(t, s.path("media/shelf.idi"))[:2])
}

func TestVersion1ChangesInPlaceAsItIsUpgraded(t *testing.T) {
	t.Parallel()
	faster := strings.ReplaceAll(strings.Join([]string{both, crashed, gone}, ", "), "rom:", "rate: 200000, rom:")
	s := storedSite(t, "v1-images").configure(faster).start()
	s.requireStoredSiteRuns()
	require.EqualValues(t, 200000, s.machine("pair-2").Rate)

	s = storedSite(t, "v1-images").configure("{name: pair, rom: p.dasm, count: 2, legacy: true}").start()
	s.configure(both).restart().requireAllRun()
}

func TestACopyOfVersion1LeavesItsOriginalAlone(t *testing.T) {
	t.Parallel()
	original := storedSite(t, "v1-images")
	original.pointVersion1AtItsFolder()
	duplicate := original.copied()
	original.start().play("crashed", 88, 55).play("lodger", 88, 55).stop()
	before := original.files()

	duplicate.start().configure(strings.Join([]string{both, crashed, gone}, ", ")).reload()
	duplicate.requireStoredSiteRuns()
	duplicate.play("gone", 99, 55).play("lodger", 99, 55).stop()
	require.Equal(t, before, original.files())
}

// pointVersion1AtItsFolder changes only the absolute paths that its records have.
func (s *site) pointVersion1AtItsFolder() {
	stored := must(store.Open(s.path("data")))
	var entries []store.Entry
	require.NoError(s.t, stored.Scan(store.Trees, 0, func(e store.Entry) error {
		root := must(snapshot.Decode(slices.Clone(e.Value)))
		for _, part := range root.All() {
			part.Image = strings.Replace(part.Image, "/srv/game", s.folder, 1)
		}
		entries = append(entries, store.Entry{Key: e.Key, Value: root.Encode()})
		return nil
	}))
	require.NoError(s.t, stored.Put(entries...))
	require.NoError(s.t, stored.Close())
	// A process that another test is starting may still have the lock on that file.
	s.write("data/unlocked.db", string(read(s.t, s.path("data/store.db"))))
	require.NoError(s.t, os.Rename(s.path("data/unlocked.db"), s.path("data/store.db")))
}

func TestTheFirstStoreOfVersion1KeepsItsMemoryThroughChanges(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.write("data/store.db", string(read(t, "../../testdata/v1/store.db")))
	s.write("same.dasm", "ADD A, 1 \n HLT")
	s.configure("{name: configured, rom: p.dasm}").start()
	require.Len(t, s.machine("configured").Kept, 1)
	s.configure("{name: configured, rom: same.dasm, rate: 10}").restart()
	require.Greater(t, s.machine("configured").Cycles, uint64(100_000))
	require.Len(t, s.machine("everything").Links, 2)
}

func TestVersion2Opens(t *testing.T) {
	t.Parallel()
	s := storedSite(t, "v2")
	require.Contains(t, isicpud(t, "store", "check", s.path("data")).ok(t), "sound")
	require.Len(t, s.start().machine("pair-1").Kept, 2)
	s.configure(strings.Join([]string{both, crashed, gone}, ", ")).reload()
	s.requireStoredSiteRuns()
}
