//go:build unix

package main

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// diskProbe logs the first word of its disk, tries to write 0x5678 there, and logs whether the drive began.
const diskProbe = `
	SET A, 2
	SET Y, 0x1000
	HWI 3
	JSR finish
	LOG [0x1000]
	SET [0x1000], 0x5678
	SET A, 3
	HWI 3
	LOG B
	JSR finish
	BRK 0
finish:	SET A, 0
	HWI 3
	IFE B, 3
	  SET PC, finish
	SET PC, POP
`

// These images begin with the word 0x1234.
const (
	biefImage   = "BIEF/0.1\r\nEncoding: Base64\r\n\r\nEjQ=\r\n"
	lockedImage = "BIEF/0.1\nAccess: Read-Only\nByte-Order: Little-Endian\n\n\x34\x12"
)

func gzipImage(t *testing.T, raw string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(raw))
	require.NoError(t, errors.Join(err, w.Close()))
	return packed.String()
}

// probe returns what diskProbe logs, and what the command says.
func (s *site) probe(image string, args ...string) (log []uint16, notes string) {
	s.write("probe.dasm", diskProbe)
	ran := isicpud(s.t, append([]string{"run", s.path("probe.dasm"), "--json", "--disk", s.path(image)}, args...)...)
	var result struct{ Log []uint16 }
	require.NoError(s.t, json.Unmarshal([]byte(ran.ok(s.t)), &result))
	return result.Log, ran.stderr
}

func (s *site) isProtected(name string) bool {
	return s.word(s.partOf(name, "disk"), imxp.SessionState, 0) == 1
}

func TestHexWithNoSpacesRuns(t *testing.T) {
	ran := isicpud(t, "run", "../../testdata/cases/hex-unspaced.hex", "--json")
	var result struct {
		Stop      string
		Registers struct{ A uint16 }
	}
	require.NoError(t, json.Unmarshal([]byte(ran.ok(t)), &result))
	require.Equal(t, "brk", result.Stop)
	require.EqualValues(t, 0x123, result.Registers.A)
	require.Contains(t, ran.stderr, "read as hex with no spaces")
}

func TestRunReadsAContainerAndWritesOnlyARawCopy(t *testing.T) {
	for _, image := range []string{biefImage, gzipImage(t, "\x12\x34")} {
		s := newSite(t)
		s.write("d.img", image)
		log, notes := s.probe("d.img")
		require.Equal(t, []uint16{0x1234, 0}, log)
		require.Contains(t, notes, "is write-protected")

		isicpud(t, "disk", "convert", s.path("d.img"), s.path("raw.img")).ok(t)
		log, notes = s.probe("raw.img")
		require.Equal(t, []uint16{0x1234, 1}, log)
		require.Empty(t, notes)
		require.EqualValues(t, 0x5678, s.inFile("raw.img"))

		isicpud(t, "disk", "convert", s.path("raw.img"), s.path("d.img")).fails(t, exitUsage, "is not a raw image")
		require.Equal(t, image, s.files()["d.img"])
	}
}

func TestRunRefusesAnArchiveByName(t *testing.T) {
	s := newSite(t)
	s.write("d.img", "\xfd7zXZ\x00\x00\x04")
	isicpud(t, "run", s.path("p.dasm"), "--disk", s.path("d.img")).fails(t, exitUsage, "d.img: it is an xz file")
}

func TestRunTakesADisksByteOrder(t *testing.T) {
	s := newSite(t)
	s.write("d.img", "\x34\x12")
	log, _ := s.probe("d.img", "--disk-endian", "little")
	require.Equal(t, []uint16{0x1234, 1}, log)
	require.EqualValues(t, 0x7856, s.inFile("d.img"))
	isicpud(t, "run", s.path("p.dasm"), "--disk-endian", "middle").fails(t, exitUsage, `--disk-endian: "middle" is not one of`)
}

func TestADaemonNeverWritesAContainer(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.write("own.img", biefImage)
	s.write("shared.img", gzipImage(t, "\x12\x34"))
	s.write("locked.img", lockedImage)
	s.write("media/shelf.idi", biefImage)
	before := s.files()
	s.configure("{name: own, rom: p.dasm, disk: own.img}, {name: fleet, count: 2, rom: p.dasm, disk: shared.img}, " +
		"{name: locked, count: 2, rom: p.dasm, disk: locked.img}, {name: empty, rom: p.dasm}")
	require.Contains(t, s.check().ok(t), "own.img is read as BIEF, and so is write-protected")

	s.start().on(t, "disk", "insert", "empty", "--media", "shelf").ok(t)
	s.await(t, "shelf.idi is read as BIEF")
	for _, name := range []string{"own", "locked-1", "empty"} {
		s.play(name, 77, 55)
	}
	s.play("fleet-1", 77, 55).restart()
	for _, name := range []string{"own", "locked-1", "empty"} {
		require.True(t, s.isProtected(name), name)
		s.requireRuns(name, 0x1234, 55)
	}
	s.play("fleet-2", 78, 56).kill().start()
	require.Equal(t, []uint16{77, 78}, []uint16{s.onDisk("fleet-1"), s.onDisk("fleet-2")})
	after := s.stop().files()
	for name, content := range before {
		require.Equal(t, content, after[name], name)
	}
}

func TestAReloadReadsAContainerThatHasChanged(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(solo)
	s.write("solo.img", biefImage)
	s.start().write("solo.img", gzipImage(t, "\x56\x78"))
	s.reload()
	require.EqualValues(t, 0x5678, s.onDisk("solo"))
}

func TestCommandsCopyContainers(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure("").start()
	s.write("d.gz", gzipImage(t, "\x34\x12"))
	s.write("locked.bief", lockedImage)
	s.write("hard.bief", "BIEF/0.1\nType: Hard-Disk\n\n")
	s.on(t, "create", s.path("p.dasm"), "--disk", s.path("d.gz"), "--disk-endian", "little").ok(t)
	require.EqualValues(t, 0x1234, s.onDisk("p"))

	s.play("p", 0x5678, 0).on(t, "disk", "save", "p", s.path("saved.img"), "--disk-endian", "little").ok(t)
	require.EqualValues(t, 0x7856, s.inFile("saved.img"))
	s.on(t, "disk", "save", "p", s.path("d.gz")).fails(t, exitUsage, "is not a raw image")

	s.on(t, "disk", "eject", "p").ok(t)
	s.on(t, "disk", "insert", "p", s.path("hard.bief")).fails(t, exitFailure, "does not fit")
	s.on(t, "disk", "insert", "p", s.path("locked.bief")).ok(t)
	s.restart().play("p", 77, 55).requireRuns("p", 0x1234, 55)
}

func TestAGuestCannotMakeItsDiskAContainer(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure("{name: solo, rom: p.dasm, disk: solo.idi}").start()
	require.NoError(t, s.session.WriteState(st.Context(t), s.partOf("solo", "disk"), imxp.NonVolatile, 0, []byte("BIEF/0.1\n\nab")))
	s.kill().start()
	require.EqualValues(t, 'B'|'I'<<8, s.onDisk("solo"))
	require.False(t, s.isProtected("solo"))
}

// Cutting the zeros off a file's end leaves what an earlier release did: a disk that was read as raw
// sectors, over a file that would now be refused.
func TestAStoredDiskThatWasReadAsRawStaysSo(t *testing.T) {
	t.Parallel()
	const archive = "PK\x03\x04"
	s := newSite(t)
	s.write("own.img", archive+strings.Repeat("\x00", disk.FloppySectors*disk.SectorBytes-len(archive)))
	s.write("shared.img", s.files()["own.img"])
	s.configure("{name: own, rom: p.dasm, disk: own.img}, {name: fleet, count: 2, rom: p.dasm, disk: shared.img}")
	s.start().play("own", 0, 55).play("fleet-1", 77, 55).stop()
	for _, name := range []string{"own.img", "shared.img"} {
		require.NoError(t, os.Truncate(s.path(name), int64(len(archive))))
	}
	require.Contains(t, s.start().logged(), "own.img begins like a zip archive, but is read as raw sectors")
	s.requireRuns("own", 'P'<<8|'K', 55)
	s.requireRuns("fleet-1", 77, 55)

	s.stop().write("own.img", archive+"another")
	s.start().requireStopped("own", "it is a zip archive")
}

const littleSolo = "{name: solo, rom: p.dasm, disk: solo.img, disk_endian: little}"

func TestAnotherByteOrderIsAnotherDisk(t *testing.T) {
	bothWays(t, func(t *testing.T, s *site, apply func() string) {
		s.configure(solo).start().play("solo", 0x1234, 55)
		s.configure("{name: solo, rom: p.dasm, disk: solo.img, disk_endian: big}")
		apply()
		require.Empty(t, s.machine("solo").Kept, "that is the order which it had")

		s.configure(littleSolo)
		require.Contains(t, apply(), "solo.img (little-endian) goes in")
		s.requireRuns("solo", 0x3412, 55)
		s.play("solo", 0x5678, 56)
		apply()
		s.requireRuns("solo", 0x5678, 56)

		s.configure(solo)
		apply()
		s.requireRuns("solo", 0x7856, 56)
		require.EqualValues(t, 0x7856, s.stop().inFile("solo.img"))
	})
}

func TestSectorsFromBeforeACrashNeverReachTheFileSwapped(t *testing.T) {
	t.Parallel()
	s := newSite(t).configure(littleSolo).start().play("solo", 0x1234, 55).kill()
	s.write("solo.img", "") // as a power cut may leave it
	s.configure(solo).start()
	require.Zero(t, s.onDisk("solo"))
	require.Empty(t, s.stop().files()["solo.img"])

	s.configure(littleSolo).start()
	require.EqualValues(t, 0x1234, s.onDisk("solo"))
	require.EqualValues(t, 0x3412, s.stop().inFile("solo.img"))
}

func TestOneSharedFileInBothByteOrders(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.write("base.img", "\x12\x34")
	s.configure("{name: big, count: 2, rom: p.dasm, disk: base.img}, {name: little, count: 2, rom: p.dasm, disk: base.img, disk_endian: little}")
	s.start().restart()
	require.Equal(t, []uint16{0x1234, 0x3412}, []uint16{s.onDisk("big-1"), s.onDisk("little-1")})
}

func TestAClusterCopiesImagesAsTheyAreRead(t *testing.T) {
	t.Parallel()
	nats := natstest.Start(t, 1)[0]
	single := newSite(t).configure(littleSolo).start().play("solo", 0x1234, 55).stop()
	isicpud(t, "store", "move", single.path("data"), "--nats", nats.URL()).ok(t)

	const locked = ", {name: locked, rom: p.dasm, disk: locked.img}"
	node := nodeKeys("a", nats.URL())
	s := newSite(t).configure(littleSolo+locked, node)
	s.write("solo.img", "\x56\x78")
	s.write("locked.img", lockedImage)
	s.start()
	await.Until(t, "both machines are there", func() bool { return s.listed(t).Total == 2 })
	s.requireRuns("solo", 0x1234, 55)
	s.play("locked", 77, 56).requireRuns("locked", 0x1234, 56)

	s.configure(solo+locked, node).reload()
	s.requireRuns("solo", 0x5678, 55)
	s.configure(littleSolo+locked, node).reload()
	s.requireRuns("solo", 0x1234, 55)
}
