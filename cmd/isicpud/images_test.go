//go:build unix

package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

const (
	alice = "{name: alice, rom: p.dasm, disk: alice/d.img}"
	bob   = "{name: bob, rom: p.dasm, disk: bob/d.img}"
)

func (s *site) startAliceAndBob() *site {
	s.write("alice/d.img", "")
	s.write("bob/d.img", "")
	return s.configure(alice+", "+bob).start().play("alice", 11, 12).play("bob", 21, 22)
}

func (s *site) swap(a, b string) *site {
	for _, step := range [][2]string{{a, "aside"}, {b, a}, {"aside", b}} {
		require.NoError(s.t, os.Rename(s.path(step[0]), s.path(step[1])))
	}
	return s
}

// kept returns the newest of a kind.
func (s *site) kept(name, kind string) (id uint32) {
	for _, kept := range s.machine(name).Kept {
		if kept.Kind == kind {
			id = kept.ID
		}
	}
	require.NotZero(s.t, id, "%s has a kept %s", name, kind)
	return id
}

func TestSectorsFromBeforeACrashGoOnlyToTheirOwnFile(t *testing.T) {
	t.Parallel()
	s := newSite(t).startAliceAndBob().restart().play("alice", 13, 12).kill()
	s.swap("alice/d.img", "bob/d.img")
	require.Contains(t, s.check().ok(t), "alice: its disk image was replaced")
	s.start().stop()
	require.Equal(t, []uint16{21, 13}, []uint16{s.inFile("alice/d.img"), s.inFile("bob/d.img")})

	s.swap("alice/d.img", "bob/d.img").start()
	require.EqualValues(t, 13, s.onDisk("alice"))
	s.requireRuns("bob", 21, 22)
}

func TestAnOldStoreUndoesNoWriteInANewerFile(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(solo).start().play("solo", 77, 55).kill()
	old := s.files()["data/store.db"]
	s.start().play("solo", 88, 55).stop().write("data/store.db", old)
	s.start().requireRuns("solo", 88, 0)
	require.EqualValues(t, 77, s.word(s.kept("solo", "disk"), imxp.NonVolatile, 0))
	require.EqualValues(t, 88, s.restart().stop().inFile("solo.img"))
}

func TestAFileThatAPowerCutLeftBehindIsMended(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(solo).start().play("solo", 76, 55)
	behind := s.files()["solo.img"]
	s.play("solo", 77, 55).kill().write("solo.img", behind)
	require.Empty(t, s.start().machine("solo").Kept)
	require.EqualValues(t, 77, s.stop().inFile("solo.img"))
}

func TestAnEmptyFileDoesNotUseUpTheWritesThatALostOneMissed(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(solo)
	original := strings.Repeat("work", disk.SectorBytes)
	s.write("solo.img", original)
	require.NoError(t, os.Remove(s.start().path("solo.img")))
	require.Equal(t, exitFailure, s.play("solo", 77, 55).end(os.Interrupt))
	s.start().write("solo.img", "")
	s.reload()
	s.requireRuns("solo", 0, 0)

	s.stop().write("solo.img", original)
	s.start().requireRuns("solo", 77, 55)
	require.EqualValues(t, 77, s.stop().inFile("solo.img"))
}

func TestAnotherMediaFolderIsNotWrittenAfterACrash(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure("").start()
	s.on(t, "create", s.path("p.dasm")).ok(t)
	s.on(t, "disk", "insert", "p", "--media", "shelf").ok(t)
	s.play("p", 77, 55).kill().write("other/shelf.idi", "another's")
	require.Contains(t, s.start("--media", s.path("other")).logged(), "the file goes in as it is now")
	s.requireRuns("p", 'a'|'n'<<8, 0)
	require.Equal(t, "another's", s.stop().files()["other/shelf.idi"])
	require.EqualValues(t, 77, s.start().onDisk("p"))
	s.play("p", 78, 56).restart().requireRuns("p", 78, 56)
}

func TestALostSectorNeverReadsAsItsFileHasIt(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(solo).start().play("solo", 77, 55)
	work := []byte("the second sector.")
	require.NoError(t, s.session.WriteState(st.Context(t), s.partOf("solo", "disk"), imxp.NonVolatile, disk.SectorBytes, work))
	s.kill().damage(work).write("solo.img", "")
	s.start().play("solo", 78, 56).restart().requireRuns("solo", 78, 56)
	_, err := s.session.ReadState(st.Context(t), s.partOf("solo", "disk"), imxp.NonVolatile, disk.SectorBytes, 2)
	require.ErrorIs(t, err, imxp.ErrFile)
}

func TestARenameIsUndoneThoughTheOldMachineWasStarted(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(solo).start().play("solo", 77, 55)
	s.configure("{name: sool, rom: p.dasm, disk: solo.img}").reload()
	s.on(t, "start", "solo").ok(t)
	s.configure(solo).reload()
	require.EqualValues(t, 77, s.onDisk("solo"))
}

func TestAKeptMemoryIsNotPutBackWithoutADriveForTheDisk(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure("{name: solo, rom: p.dasm}").start()
	s.configure("{name: solo, rom: p.dasm, harddisk: solo.img}").reload()
	s.on(t, "snapshot", "restore", fmt.Sprint(s.kept("solo", "memory"))).fails(t, exitFailure, "eject that first")
}

func TestAfterAMoveFilesOfOneNameKeepTheirDisks(t *testing.T) {
	t.Parallel()
	s := newSite(t).startAliceAndBob().stop()
	data := filepath.Join(t.TempDir(), "data")
	require.NoError(t, os.Rename(s.path("data"), data))
	s.configure("{name: alice, rom: p.dasm, disk: bob/d.img}, {name: bob, rom: p.dasm, disk: alice/d.img}")
	require.Contains(t, s.start("--data", data).logged(), "d.img goes in, from machine bob")
	s.configure(alice + ", " + bob).reload()
	s.requireRuns("alice", 11, 12)
	s.requireRuns("bob", 21, 22)
}

func TestACopyWithAnAbsolutePathLeavesTheOriginalsFileAlone(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.configure(fmt.Sprintf("{name: solo, rom: p.dasm, disk: %q}", s.path("solo.img"))).start().play("solo", 77, 55)
	copied := s.stop().copied().start()
	copied.requireStopped("solo", "belongs to another store")
	copied.configure(solo).reload()
	copied.requireRuns("solo", 77, 55)
}

func TestDroppingCountDoesNotChangeTheFileUnderAFleet(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site, apply func() string) {
		alone := "{name: pair, rom: p.dasm, disk: base.img}"
		s.configure(pair).start().play("pair-1", 77, 55).configure(alone)
		require.Contains(t, apply(), "its writes to base.img wait in the store")
		s.play("pair", 99, 98).restart().configure(pair)
		apply()
		s.requireRuns("pair-1", 77, 55)
		s.requireRuns("pair-2", 0, 0)

		s.configure(alone)
		apply()
		require.Empty(t, s.files()["base.img"])
		s.on(t, "rm", "pair-1", "pair-2").ok(t)
		apply()
		s.requireRuns("pair", 99, 98)
		require.EqualValues(t, 99, s.stop().inFile("base.img"))
	})
}

func TestAPlayersOwnDiskComesBackAfterATypo(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site, apply func() string) {
		s.configure(solo).start().on(t, "disk", "eject", "solo").ok(t)
		s.on(t, "disk", "insert", "solo").ok(t)
		s.play("solo", 77, 55).configure(strings.Replace(solo, "solo.img", "sool.img", 1))
		apply()
		s.requireRuns("solo", 0, 55)
		s.configure(solo)
		apply()
		s.requireRuns("solo", 77, 55)
	})
}

func TestAKeptMemoryCanBePutBackOverTheDiskAsItIsNow(t *testing.T) {
	t.Parallel()
	other := strings.Replace(solo, "p.dasm", "other.dasm", 1)
	s := newSite(t).configure(solo).start().play("solo", 77, 55).configure(other)
	s.reload()
	inserted := s.play("solo", 88, 66).partOf("solo", "disk")
	s.configure(solo)
	require.Contains(t, s.reload(), "stays kept, since its disk has changed")

	s.on(t, "snapshot", "restore", fmt.Sprint(s.machine("solo").Kept[0].ID)).ok(t)
	require.Equal(t, inserted, s.partOf("solo", "disk"))
	s.requireRuns("solo", 88, 55)
	require.EqualValues(t, 99, s.play("solo", 99, 55).stop().inFile("solo.img"))
	s.start().requireRuns("solo", 99, 55)
	s.on(t, "snapshot", "restore", "solo").fails(t, exitUsage, "")
	require.Contains(t, s.on(t, "snapshot", "restore", fmt.Sprint(s.machine("solo").ID)).stderr, "is not a kept memory")
}

// damage changes every copy of some bytes in the store.
func (s *site) damage(old []byte) *site {
	file := read(s.t, s.path("data/store.db"))
	require.True(s.t, bytes.Contains(file, old))
	changed := bytes.Clone(old)
	changed[len(changed)-1] ^= 1
	s.write("data/store.db", string(bytes.ReplaceAll(file, old, changed)))
	return s
}

func TestADamagedSectorCostsOnlyItself(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(pair).start()
	s.on(t, "create", s.path("p.dasm")).ok(t)
	s.on(t, "disk", "insert", "p").ok(t)
	work := []byte("the second sector.")
	for _, name := range []string{"p", "pair-1"} {
		id := s.play(name, 77, 55).partOf(name, "disk")
		require.NoError(t, s.session.WriteState(st.Context(t), id, imxp.NonVolatile, disk.SectorBytes, work))
	}
	s.stop().damage(work).start()
	require.Contains(t, s.logged(), "a sector of its disk is damaged in the store")

	for _, name := range []string{"p", "pair-1"} {
		s.requireRuns(name, 77, 0)
		s.on(t, "disk", "save", name, s.path("saved.img")).fails(t, exitFailure, "--skip-errors")
		saved := s.on(t, "disk", "save", name, s.path("saved.img"), "--skip-errors")
		require.Contains(t, saved.stderr, "blank in the image: 1\n")
		require.Len(t, s.files()["saved.img"], disk.FloppySectors*disk.SectorBytes)
		require.EqualValues(t, 77, s.inFile("saved.img"))

		s.on(t, "snapshot", "restore", fmt.Sprint(s.kept(name, "memory"))).ok(t)
		s.requireRuns(name, 77, 55)
	}
	s.restart().requireRuns("p", 77, 55)
	s.requireRuns("pair-1", 77, 55)
}

func TestThePlanNamesAMachineWhoseRecordIsDamaged(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(solo).start().stop().damage([]byte("../solo.img"))
	require.Contains(t, s.check().ok(t), "solo: its record in the store is damaged")
}

func (s *site) startScribblers() *site {
	s.write("scribbler.dasm", strings.Replace(player, "IFE [0x1000], 0\n\t  SET PC, wait", "ADD I, 1\nSET [0x1000], I", 1))
	s.configure("{name: s, rom: scribbler.dasm, disk: base.img, count: 8, rate: 1000000}").start()
	await.Until(s.t, "the guests write", func() bool { return s.onDisk("s-8") > 1 })
	return s
}

func TestABackupOfGuestsThatAreWritingResumesThemAll(t *testing.T) {
	t.Parallel()
	s := newSite(t).startScribblers()
	for range 3 {
		data := t.TempDir()
		s.on(t, "store", "backup", filepath.Join(data, store.FileName)).ok(t)
		require.Equal(t, "A start would do this:\n  resumes  s-1 to s-8: its own copy of base.img is now at "+s.path("base.img")+"\n",
			s.check("--data", data).ok(t))
	}
}
