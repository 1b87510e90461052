//go:build unix

package main

import (
	"encoding/binary"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// player writes to sector 0 any word that it is given at 0x1000, and clears that once the drive is done.
const player = `
wait:	IFE [0x1000], 0
	  SET PC, wait
	SET A, 3
	SET X, 0
	SET Y, 0x1000
	HWI 3
busy:	SET A, 0
	HWI 3
	IFE B, 3
	  SET PC, busy
	SET [0x1000], 0
	SET PC, wait
`

const (
	orderAddress = 0x1000
	markAddress  = 0x4000
	sitePreamble = "data: data\nmedia: media\n"
)

// A site is a folder with a configuration, programs, images and data, and the daemon that serves it.
type site struct {
	*daemon
	t       *testing.T
	folder  string
	session *client.Client
}

// newSite has the programs p.dasm and other.dasm, and an empty base.img. It is not started.
func newSite(t *testing.T) *site {
	s := &site{t: t, folder: filepath.Join(t.TempDir(), "game")}
	require.NoError(t, os.Mkdir(s.folder, 0o777))
	s.write("p.dasm", player)
	s.write("other.dasm", player+"DAT 1")
	s.write("base.img", "")
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.folder, name) }

func (s *site) write(name, content string) {
	require.NoError(s.t, os.MkdirAll(filepath.Dir(s.path(name)), 0o777))
	require.NoError(s.t, os.WriteFile(s.path(name), []byte(content), 0o666))
}

// configure takes the entries of the machines key, and then any further lines.
func (s *site) configure(machines string, more ...string) *site {
	s.write("c.yaml", sitePreamble+"machines: ["+machines+"]\n"+strings.Join(more, "\n"))
	return s
}

func (s *site) start(args ...string) *site {
	s.daemon = startDaemon(s.t, append([]string{"--config", s.path("c.yaml")}, args...)...)
	s.session = s.client(s.t)
	return s
}

func (s *site) stop() *site {
	require.Zero(s.t, s.end(syscall.SIGTERM))
	return s
}

func (s *site) kill() *site {
	s.end(os.Kill)
	return s
}

func (s *site) restart() *site { return s.stop().start() }

var reloadOutcome = regexp.MustCompile(`msg=reloaded|msg="cannot reload"`)

// reload returns what the daemon logs of it.
func (s *site) reload() (log string) {
	before := len(s.logged())
	require.NoError(s.t, s.Process.Signal(syscall.SIGHUP))
	await.Until(s.t, "the reload is logged", func() bool {
		log = s.logged()[before:]
		return reloadOutcome.MatchString(log)
	})
	return log
}

// bothWays runs a test once with restarts and once with reloads. apply returns the log of either.
func bothWays(t *testing.T, test func(t *testing.T, s *site, apply func() string)) {
	t.Parallel()
	t.Run("restart", func(t *testing.T) {
		t.Parallel()
		s := newSite(t)
		test(t, s, func() string { return s.restart().logged() })
	})
	t.Run("reload", func(t *testing.T) {
		t.Parallel()
		s := newSite(t)
		test(t, s, func() string {
			log := s.reload()
			require.Contains(t, log, "msg=reloaded")
			return log
		})
	})
}

func (s *site) check(args ...string) outcome {
	return isicpud(s.t, append([]string{"check", "--config", s.path("c.yaml")}, args...)...)
}

// copied is a new site with the same files, which is not started.
func (s *site) copied() *site {
	other := &site{t: s.t, folder: filepath.Join(s.t.TempDir(), "copy")}
	require.NoError(s.t, os.CopyFS(other.folder, os.DirFS(s.folder)))
	return other
}

func (s *site) move() *site {
	moved := filepath.Join(s.t.TempDir(), "deeper", "moved")
	require.NoError(s.t, os.Mkdir(filepath.Dir(moved), 0o777))
	require.NoError(s.t, os.Rename(s.folder, moved))
	s.folder = moved
	return s
}

// files are the contents of all that is in the folder, by name.
func (s *site) files() map[string]string {
	contents := map[string]string{}
	require.NoError(s.t, fs.WalkDir(os.DirFS(s.folder), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			contents[name] = string(read(s.t, s.path(name)))
		}
		return err
	}))
	return contents
}

func (s *site) machine(name string) imxp.Machine { return st.Find(s.t, s.session, name) }

func (s *site) word(id uint32, kind imxp.Kind, offset uint32) uint16 {
	s.t.Helper()
	data, err := s.session.ReadState(st.Context(s.t), id, kind, offset, 2)
	require.NoError(s.t, err)
	return binary.LittleEndian.Uint16(data)
}

func (s *site) setWord(id uint32, kind imxp.Kind, offset uint32, value uint16) {
	s.t.Helper()
	require.NoError(s.t, s.session.WriteState(st.Context(s.t), id, kind, offset, binary.LittleEndian.AppendUint16(nil, value)))
}

func (s *site) partOf(name, kind string) uint32 { return st.Part(s.t, s.machine(name), kind) }

// play has a guest write a word to its disk, and leaves another in its memory.
func (s *site) play(name string, onDisk, inMemory uint16) *site {
	memory := s.partOf(name, "memory")
	s.setWord(memory, imxp.RunState, 2*markAddress, inMemory)
	s.setWord(memory, imxp.RunState, 2*orderAddress, onDisk)
	await.Until(s.t, "the guest has written", func() bool { return s.word(memory, imxp.RunState, 2*orderAddress) == 0 })
	return s
}

func (s *site) inMemory(name string) uint16 {
	return s.word(s.partOf(name, "memory"), imxp.RunState, 2*markAddress)
}

func (s *site) onDisk(name string) uint16 { return s.word(s.partOf(name, "disk"), imxp.NonVolatile, 0) }

// requireRuns checks that a machine runs with what play left it.
func (s *site) requireRuns(name string, onDisk, inMemory uint16) {
	s.t.Helper()
	m := s.machine(name)
	require.Equal(s.t, []any{"running", ""}, []any{m.State, m.Cause}, name)
	require.Equal(s.t, []uint16{onDisk, inMemory}, []uint16{s.onDisk(name), s.inMemory(name)}, "the disk and memory of "+name)
}

func (s *site) requireStopped(name, cause string) {
	s.t.Helper()
	m := s.machine(name)
	require.Equal(s.t, "stopped", m.State, name)
	require.Contains(s.t, m.Cause, cause)
	require.Contains(s.t, s.on(s.t, "ls", name).ok(s.t), cause)
}

// inFile is the first word of an image.
func (s *site) inFile(name string) uint16 { return binary.BigEndian.Uint16(read(s.t, s.path(name))) }
