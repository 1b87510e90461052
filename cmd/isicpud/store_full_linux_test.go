package main

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/internal/testkit/natstest"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// A limit of 0 on the size of a process's files makes each of its writes fail, as on a full disk.

func fillDisk(t *testing.T, d *daemon) {
	require.NoError(t, unix.Prlimit(d.Process.Pid, unix.RLIMIT_FSIZE, new(unix.Rlimit), nil))
}

// runOnFullDisk returns what a daemon says that fails to start.
func runOnFullDisk(t *testing.T, args ...string) string {
	cmd := process(t, append(args, "--listen", "127.0.0.1:0")...)
	cmd.Path = "/bin/sh"
	cmd.Args = append([]string{"sh", "-c", `ulimit -f 0 && exec "$@"`, "sh"}, cmd.Args...)
	output, err := cmd.CombinedOutput()
	require.Error(t, err)
	return string(output)
}

func filesIn(folder string) (names []string) {
	for _, file := range must(os.ReadDir(folder)) {
		names = append(names, file.Name())
	}
	return names
}

// It is not parallel, since a process that another test starts would hold the backup's lock for a moment.
func TestABackupWorksOnAFullDisk(t *testing.T) {
	data := t.TempDir()
	d := startDaemon(t, "--data", data)
	large := strings.Repeat("more than one reply holds", 50_000)
	d.on(t, "create", source(t, st.Typewriter), "--disk", st.File(t, "a.img", large)).ok(t)
	fillDisk(t, d)
	d.on(t, "type", "test", "unsaved").ok(t)
	d.awaitScreen(t, "test", ">unsaved")

	restored := st.Config(t)
	backup := d.on(t, "store", "backup", filepath.Join(restored.Data, store.FileName))
	backup.ok(t)
	require.Contains(t, backup.stderr, "as they were last saved")
	d.await(t, "sent straight from the store")
	require.Equal(t, []string{store.FileName}, filesIn(data))

	isicpud(t, "store", "check", restored.Data).ok(t)
	require.True(t, large == startEmbedded(t, restored).diskOf(t, "test"))
}

func TestAFirstStartOnAFullDiskLeavesNothing(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	require.Contains(t, runOnFullDisk(t, "--data", data), "cannot make "+filepath.Join(data, store.FileName))
	require.Empty(t, filesIn(data))
	startDaemon(t, "--data", data)
}

func TestACertificateThatCannotBeSavedStopsNoStart(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	require.Zero(t, startDaemon(t, "--data", data).end(os.Interrupt))
	output := runOnFullDisk(t, "--data", data, "--quic", "127.0.0.1:0", "--http", takenAddress(t))
	require.Contains(t, output, "cannot save the QUIC certificate")
	require.Contains(t, output, "address already in use", "it went on to the next listener")
	require.Equal(t, []string{store.FileName}, filesIn(data))

	startDaemon(t, "--data", data, "--quic", "127.0.0.1:0")
	require.Equal(t, []string{"quic.pem", store.FileName}, filesIn(data))
}

func TestAChangeOnAFullDiskFails(t *testing.T) {
	t.Parallel()
	web := natstest.FreeAddress(t)
	s := newSite(t).configure("").start("--http", web).createPlayer("removed").createPlayer("ejected")
	var room unix.Rlimit
	require.NoError(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &room))
	require.NoError(t, unix.Prlimit(s.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Max: room.Max}, nil))
	removal := s.on(t, "rm", "removed")
	removal.fails(t, exitFailure, "cannot be saved, so it may not last: file too large")
	require.NotContains(t, removal.stderr, s.folder)
	s.on(t, "disk", "eject", "ejected").fails(t, exitFailure, "may not last")
	s.on(t, "create", s.path("p.dasm"), "--name", "new").fails(t, exitFailure, "has not been made")
	awaitHealth(t, web, http.StatusServiceUnavailable, "a change has yet to be saved: file too large")

	require.NoError(t, unix.Prlimit(s.Process.Pid, unix.RLIMIT_FSIZE, &room, nil))
	s.await(t, "saved the changes that were waiting")
	listing := s.kill().start().listed(t)
	require.Equal(t, []int{1, 1}, []int{len(listing.Machines), len(listing.Loose)})
}
