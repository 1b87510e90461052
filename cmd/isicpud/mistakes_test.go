//go:build unix

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// Each of these is a mistake of an operator's, made while guests have 77 on their disks and 55 in memory.

const (
	solo = "{name: solo, rom: p.dasm, disk: solo.img}"
	pair = "{name: pair, rom: p.dasm, disk: base.img, count: 2}"
	both = solo + ", " + pair
)

var everyone = []string{"solo", "pair-1", "pair-2"}

func (s *site) startPlayers() *site {
	s.configure(both).start()
	for _, name := range everyone {
		s.play(name, 77, 55)
	}
	return s
}

func (s *site) requireAllRun() {
	s.t.Helper()
	for _, name := range everyone {
		s.requireRuns(name, 77, 55)
	}
}

func TestACopyTouchesOnlyItsOwnFiles(t *testing.T) {
	t.Parallel()
	original := newSite(t).startPlayers()
	original.on(t, "create", original.path("p.dasm"), "--name", "lodger").ok(t)
	original.on(t, "disk", "insert", "lodger", "--media", "shelf").ok(t)
	original.play("lodger", 77, 55)
	duplicate := original.kill().copied()
	original.start().play("solo", 88, 55).play("lodger", 88, 55).stop()
	before := original.files()

	duplicate.start()
	require.Equal(t, []uint16{77, 77}, []uint16{duplicate.onDisk("solo"), duplicate.onDisk("lodger")})
	duplicate.play("solo", 99, 55).play("lodger", 99, 55).stop()
	require.Equal(t, before, original.files())
	require.EqualValues(t, 99, duplicate.inFile("solo.img"))

	// Nor does it when its configuration no longer names the file.
	duplicate.configure(pair).start()
	original.start().requireRuns("solo", 88, 55)
}

func TestARestoredBackupRunsBesideItsOriginal(t *testing.T) {
	t.Parallel()
	original := newSite(t).startPlayers()
	restored := original.copied()
	require.NoError(t, os.Remove(restored.path("data/store.db")))
	original.on(t, "store", "backup", restored.path("data/store.db")).ok(t)
	original.play("solo", 88, 55)

	require.Contains(t, restored.check().ok(t), "resumes  solo, pair-1, pair-2\n")
	restored.start().requireAllRun()
	original.restart().requireRuns("solo", 88, 55)
}

func TestACopyWillNotUndoWritesInAFileThatItSharesWithItsOriginal(t *testing.T) {
	t.Parallel()
	outside := filepath.Join(t.TempDir(), "outside.img")
	original := newSite(t).configure(fmt.Sprintf("{name: solo, rom: p.dasm, disk: %q}", outside)).start().play("solo", 77, 55)
	duplicate := original.kill().copied()
	original.start().play("solo", 88, 55).stop()

	duplicate.start().requireStopped("solo", "belongs to another store")
	duplicate.restart().requireStopped("solo", "belongs to another store")
	original.start().requireRuns("solo", 88, 55)
}

func TestAFolderCanBeMoved(t *testing.T) {
	t.Parallel()
	s := newSite(t).startPlayers().stop()
	s.move().start().requireAllRun()
	s.kill().move().start().requireAllRun()
	require.NotContains(t, s.logged(), "level=WARN")
}

func TestDataAndImagesCanBeMovedApart(t *testing.T) {
	t.Parallel()
	s := newSite(t).startPlayers().stop()
	data := filepath.Join(t.TempDir(), "elsewhere")
	require.NoError(t, os.Rename(s.path("data"), data))
	s.start("--data", data).requireAllRun()
	s.stop().move().start("--data", data).requireAllRun()

	require.NoError(t, os.Rename(s.path("solo.img"), s.path("renamed.img")))
	require.NoError(t, os.Rename(s.path("base.img"), s.path("renamed-base.img")))
	s.configure(strings.NewReplacer("solo.img", "renamed.img", "base.img", "renamed-base.img").Replace(both))
	require.Contains(t, s.reload(), "solo.img is now at ")
	s.requireAllRun()
	require.Empty(t, s.machine("solo").Kept)
}

func TestADroppedDiskIsKeptAndComesBack(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site, apply func() string) {
		s.startPlayers().configure("{name: solo, rom: p.dasm}, {name: pair, rom: p.dasm, count: 2}")
		require.Contains(t, apply(), `machines="pair-1, pair-2" action=resumes details="its own copy of base.img comes out, and is kept"`)
		require.Regexp(t, `(?s)pair-2 +running.*disk +kept +base.img since`, s.on(t, "ls").ok(t))
		require.Empty(t, s.listed(t).Loose)
		require.EqualValues(t, 77, s.word(s.machine("pair-2").Kept[0].ID, imxp.NonVolatile, 0))

		s.restart().configure(both)
		require.Contains(t, apply(), "solo.img goes back in")
		s.requireAllRun()
		require.Empty(t, s.machine("pair-2").Kept)
	})
}

func TestAMistypedDiskIsKeptAndComesBack(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site, apply func() string) {
		s.write("bass.img", "")
		s.startPlayers().configure(strings.NewReplacer("solo.img", "slo.img", "base.img", "bass.img").Replace(both))
		require.Contains(t, apply(), "solo.img comes out, and is kept; a new, blank slo.img goes in")
		s.requireRuns("pair-1", 0, 55)
		s.play("pair-1", 11, 55).configure(both)
		apply()
		s.requireAllRun()

		mistyped := s.machine("pair-1").Kept[0]
		require.Equal(t, "bass.img", mistyped.Image)
		require.EqualValues(t, 11, s.word(mistyped.ID, imxp.NonVolatile, 0))
		s.on(t, "rm", fmt.Sprint(mistyped.ID)).ok(t)
		require.Empty(t, s.restart().machine("pair-1").Kept)
	})
}

func TestAnEntryThatIsLeftOutGoesOnWhenItIsBack(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site, apply func() string) {
		s.startPlayers().configure("")
		require.Contains(t, apply(), "action=stops")
		s.restart().requireStopped("solo", "it is not in the configuration")
		require.EqualValues(t, 77, s.onDisk("pair-1"))
		s.configure(both)
		apply()
		s.requireAllRun()
	})
}

func TestStartingAMachineThatWasLeftOutKeepsItsMemory(t *testing.T) {
	t.Parallel()
	s := newSite(t).startPlayers()
	s.configure(pair).reload()
	s.on(t, "start", "solo").ok(t)
	s.kill().start()
	s.on(t, "snapshot", "clone", fmt.Sprint(s.machine("solo").Kept[0].ID), "--name", "earlier").ok(t)
	require.EqualValues(t, 55, s.inMemory("earlier"))
}

func TestRatesAndLinksChangeInPlace(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site, apply func() string) {
		entry := "{name: pair, rom: p.dasm, disk: base.img, count: 2, devices: [lem, keyboard, clock, floppy, serial], %s}"
		s.configure(fmt.Sprintf(entry, "rate: 100000"), "links: [{from: pair-1, to: pair-2}]").start().play("pair-1", 77, 55)
		s.configure(fmt.Sprintf(entry, "rate: 200000, lenient: true"), "links: [{from: pair-1, to: pair-2, to_port: 5}]")
		require.Contains(t, apply(), "its rate goes from 100000 to 200000; lenient becomes true; its links change")
		s.requireRuns("pair-1", 77, 55)
		first, second := s.machine("pair-1"), s.machine("pair-2")
		require.EqualValues(t, 200000, first.Rate)
		require.Equal(t, []imxp.Link{{Card: st.Part(t, second, "serial"), Port: 5, To: st.Part(t, first, "serial")}}, second.Links)

		s.configure(fmt.Sprintf(entry, "rate: 200000"))
		apply()
		require.Empty(t, s.kill().start().machine("pair-1").Links)
		require.EqualValues(t, 200000, s.machine("pair-1").Rate)
	})
}

func TestAMemoryComesBackWithItsProgramAndDevices(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site, apply func() string) {
		s.startPlayers().configure(strings.ReplaceAll(both, "p.dasm", "other.dasm"))
		require.Contains(t, apply(), `action=reboots details="its program changed; its present memory is kept"`)
		s.requireRuns("solo", 77, 0)
		s.configure(strings.ReplaceAll(both, "p.dasm", "p.dasm, legacy: true"))
		apply()
		require.Regexp(t, "memory +kept +since .*its program changed", s.on(t, "ls").ok(t))

		s.restart().configure(both)
		require.Contains(t, apply(), "action=returns")
		s.requireAllRun()
		s.play("solo", 78, 56).restart().requireRuns("solo", 78, 56)
		require.Equal(t, "Kept memories deleted: 6.\n", s.on(t, "rm", "--kept-memories").ok(t))
		require.Empty(t, s.restart().machine("solo").Kept)
	})
}

func TestAMemoryThatIsOlderThanItsDiskStaysKept(t *testing.T) {
	t.Parallel()
	s := newSite(t).startPlayers()
	s.configure(strings.ReplaceAll(both, "p.dasm", "other.dasm")).reload()
	s.play("solo", 88, 66).configure(both).reload()
	s.requireRuns("solo", 88, 0)
	s.requireRuns("pair-1", 77, 55)

	s.on(t, "snapshot", "clone", fmt.Sprint(s.machine("solo").Kept[0].ID), "--name", "earlier").ok(t)
	require.EqualValues(t, 55, s.inMemory("earlier"))
}

func TestADroppedHardDiskComesBackWithItsMemory(t *testing.T) {
	t.Parallel()
	with := "{name: pair, rom: p.dasm, harddisk: base.img, count: 2}"
	s := newSite(t).configure(with).start()
	s.setWord(s.partOf("pair-1", "disk"), imxp.NonVolatile, 0, 77)
	s.setWord(s.partOf("pair-1", "memory"), imxp.RunState, 2*markAddress, 55)
	s.configure(strings.ReplaceAll(with, "harddisk", "disk")).restart().requireRuns("pair-1", 77, 0)
	s.configure("{name: pair, rom: p.dasm, count: 2}").restart()
	s.configure(with).restart().requireRuns("pair-1", 77, 55)
}

func TestAReloadIsAppliedWholeOrNotAtAll(t *testing.T) {
	t.Parallel()
	s := newSite(t).startPlayers()
	s.write("huge.img", strings.Repeat("x", 2<<20))
	s.on(t, "create", s.path("p.dasm"), "--name", "lodger").ok(t)
	before := s.machine("solo").ID
	for bad, cause := range map[string]string{
		"{name: bad, rom: missing.dasm}":                        "its program cannot be loaded",
		"{name: bad, rom: p.dasm, disk: nowhere/bad.img}":       "its disk image cannot be made",
		"{name: bad, rom: p.dasm, disk: none.img, count: 2}":    "its disk image is missing",
		"{name: bad, rom: p.dasm, disk: solo.img}":              "its disk image is in use",
		"{name: bad, rom: p.dasm, disk: base.img}":              "its disk image is in use",
		"{name: bad, rom: p.dasm, disk: huge.img}":              "its disk image does not fit",
		"{name: bad, rom: p.dasm, disk: x.img, devices: [lem]}": "no drive for its disk",
		"{name: lodger, rom: p.dasm}":                           "a client made a machine with the name",
	} {
		s.configure(bad + ", {name: new, rom: p.dasm, disk: new.img}, " + strings.Replace(both, "p.dasm", "other.dasm", 1))
		s.check().fails(t, exitFailure, cause)
		require.Regexp(t, "cannot reload.*"+cause, s.reload())
		s.requireAllRun()
		require.Equal(t, before, s.machine("solo").ID)
		require.NoFileExists(t, s.path("new.img"))
		require.Len(t, s.listed(t).Machines, 4)
	}
}

func TestALostFileStopsOnlyItsOwnMachines(t *testing.T) {
	for file, stopped := range map[string][]string{"solo.img": {"solo"}, "base.img": {"pair-1", "pair-2"}} {
		t.Run(file, func(t *testing.T) {
			bothWays(t, func(t *testing.T, s *site, apply func() string) {
				s.startPlayers().stop()
				require.NoError(t, os.Rename(s.path(file), s.path("mislaid")))
				s.check().fails(t, exitFailure, fmt.Sprint("machines with a problem: ", len(stopped)))
				s.start().restart()
				require.NoFileExists(t, s.path(file))
				for _, name := range stopped {
					s.requireStopped(name, "its disk image is lost")
				}
				s.configure(both + ", {name: new, rom: p.dasm}")
				apply()
				require.Equal(t, "running", s.machine("new").State)

				require.NoError(t, os.Rename(s.path("mislaid"), s.path(file)))
				apply()
				s.requireAllRun()
			})
		})
	}
}

func TestAMemoryComesBackWithTheRightCopyOfItsImage(t *testing.T) {
	t.Parallel()
	s := newSite(t).startPlayers().stop()
	right := s.files()["solo.img"]
	s.write("solo.img", "")
	require.Contains(t, s.check().ok(t), "reboots  solo: its disk has changed since its memory was saved")
	s.start().requireRuns("solo", 0, 0)
	s.stop().write("solo.img", right)
	s.start().requireAllRun()
}

func TestAnImageThatIsDeletedUnderItsMachineLosesNoLaterWrite(t *testing.T) {
	t.Parallel()
	s := newSite(t).startPlayers().restart()
	backup := s.files()["solo.img"]
	require.NoError(t, os.Remove(s.path("solo.img")))
	s.play("solo", 88, 55)
	require.Regexp(t, "cannot reload.*its disk image is lost", s.reload())
	require.Equal(t, exitFailure, s.end(syscall.SIGTERM))
	require.Contains(t, s.logged(), "solo.img has been deleted or replaced")

	s.write("solo.img", backup)
	s.start().requireRuns("solo", 88, 55)
}

func TestAReloadOpensAnImageThatHasBeenReplaced(t *testing.T) {
	t.Parallel()
	s := newSite(t).startPlayers()
	s.write("twin.img", s.files()["solo.img"])
	require.NoError(t, os.Rename(s.path("twin.img"), s.path("solo.img")))
	require.Contains(t, s.reload(), "msg=reloaded")
	s.play("solo", 88, 55).requireRuns("solo", 88, 55)
	require.EqualValues(t, 88, s.inFile("solo.img"))
}

func TestAMissingProgramIsListed(t *testing.T) {
	t.Parallel()
	s := newSite(t).startPlayers().stop()
	require.NoError(t, os.Rename(s.path("p.dasm"), s.path("mislaid")))
	s.configure(both + ", {name: new, rom: p.dasm}, {name: fine, rom: other.dasm}").start()
	s.requireStopped("new", "its program cannot be loaded")
	require.Equal(t, "running", s.machine("fine").State)
	require.Equal(t, "running", s.machine("solo").State, "it has the program in its ROM")
	require.Contains(t, s.machine("solo").Cause, "p.dasm")

	require.NoError(t, os.Rename(s.path("mislaid"), s.path("p.dasm")))
	s.reload()
	s.requireAllRun()
	require.Equal(t, "running", s.machine("new").State)
}

func TestCountGoesFromOneToTwoAndBack(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site, apply func() string) {
		two := strings.Replace(solo, "}", ", count: 2}", 1)
		s.configure(solo).start().play("solo", 77, 55).configure(two)
		apply()
		s.requireRuns("solo-2", 77, 0)
		s.play("solo-1", 11, 12).configure(solo)
		apply()
		s.requireRuns("solo", 77, 55)
		s.configure(two)
		apply()
		s.requireRuns("solo-1", 11, 12)
		require.EqualValues(t, 77, s.inFile("solo.img"))
	})
}

func TestARenamedMachineTakesItsFileAndGivesItBack(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site, apply func() string) {
		s.configure(solo).start().play("solo", 77, 55).configure("{name: sool, rom: p.dasm, disk: solo.img}")
		require.Contains(t, apply(), "solo.img goes in, from machine solo")
		s.requireRuns("sool", 77, 0)
		s.configure(solo)
		apply()
		s.requireRuns("solo", 77, 55)
	})
}

func TestAClientsMachineKeepsItsName(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure("").start()
	s.on(t, "create", s.path("p.dasm"), "--disk", s.path("base.img")).ok(t)
	s.play("p", 77, 55).stop().start(s.path("p.dasm"))
	require.Contains(t, s.logged(), "machines=p action=skipped")
	require.Contains(t, s.machine("p").Cause, "a client made a machine with the name")
	s.restart().requireRuns("p", 77, 55)

	s.stop().start(s.path("p.dasm")).on(t, "rm", "p").ok(t)
	s.reload()
	require.Equal(t, []any{"running", ""}, []any{s.machine("p").State, s.machine("p").Cause})
}

func TestALimitStopsOnlyTheMachineThatPassesIt(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(solo, "limits: {objects: 17}").start().play("solo", 77, 55)
	s.on(t, "create", s.path("p.dasm")).ok(t)
	s.configure("{name: new, rom: p.dasm}, "+solo, "limits: {objects: 17}")
	require.Regexp(t, "cannot reload.*limit of 17 objects", s.reload())
	s.restart().requireStopped("new", "there is no room for it")
	s.requireRuns("solo", 77, 55)
}

func TestAMediaDiskWaitsForItsFolder(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure("").start()
	s.on(t, "create", s.path("p.dasm")).ok(t)
	s.on(t, "disk", "insert", "p", "--media", "shelf").ok(t)
	s.play("p", 77, 55).stop().start("--media", t.TempDir())
	require.Contains(t, s.logged(), "shelf.idi gives drive errors")
	s.play("p", 88, 55) // which the drive refuses
	s.restart().requireRuns("p", 77, 55)
}

func TestCheckChangesNothingAndSaysWhatTheLogDoes(t *testing.T) {
	t.Parallel()
	s := newSite(t).startPlayers().kill()
	s.configure("{name: solo, rom: other.dasm, disk: new.img}, {name: many, rom: p.dasm, count: 30}")
	before := s.files()
	require.Equal(t, `A start would do this:
  reboots  solo: its program changed; its present memory is kept; solo.img comes out, and is kept; a new, blank new.img goes in
  boots    many-1 to many-30
  stops    pair-1, pair-2: it is not in the configuration, and is kept until isicpud rm deletes it
`, isicpud(t, "check", s.path("c.yaml")).ok(t))
	require.Contains(t, s.check("--json").ok(t), `"action":"reboots"`)
	require.Equal(t, before, s.files())

	log := s.start().logged()
	require.Contains(t, log, `machines=solo action=reboots details="its program changed; its present memory is kept; solo.img comes out`)
	require.Contains(t, log, `machines="many-1 to many-30" action=boots`)
	require.Contains(t, s.check().ok(t), "A reload would do this:\n  resumes  solo, many-1 to many-30\n")

	s.write("c.yaml", "lisen: x")
	s.check().fails(t, exitUsage, "lisen: there is no such key")
}
