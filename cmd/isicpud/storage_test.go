package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func (s testServer) diskOf(t *testing.T, machine string) string {
	return strings.TrimRight(s.on(t, "disk", "save", machine, "-").ok(t), "\x00")
}

// It is not parallel, since a process that another test starts would hold the store's lock for a moment.
func TestMachinesOutliveARestartAndABackup(t *testing.T) {
	c := st.Config(t)
	s := startEmbedded(t, c)
	s.on(t, "create", source(t, st.Typewriter), "--disk", st.File(t, "a.img", "my work!")).ok(t)
	s.on(t, "type", "test", "before").ok(t)
	s.awaitScreen(t, "test", ">before")
	s.on(t, "detach", "test", "clock").ok(t)
	before := s.listed(t)
	isicpud(t, "--data", c.Data, "--listen", "127.0.0.1:0").fails(t, exitUsage, "another isicpud is using it")
	isicpud(t, "store", "check", c.Data).fails(t, exitFailure, "isicpud store backup")
	restored := st.Config(t)
	s.on(t, "store", "backup", filepath.Join(restored.Data, store.FileName)).ok(t)
	s.Stop()

	for _, c := range []config.Config{c, restored} {
		require.Contains(t, isicpud(t, "store", "check", c.Data).ok(t), "2 machines and loose parts, 1 sectors")
		s := startEmbedded(t, c)
		after := s.listed(t)
		require.Equal(t, before.Machines[0].UUID, after.Machines[0].UUID)
		require.Equal(t, before.Loose[0].UUID, after.Loose[0].UUID)
		require.Equal(t, "my work!", s.diskOf(t, "test"))
		s.on(t, "type", "test", ", after").ok(t)
		s.awaitScreen(t, "test", ">before, after")
	}
}

func TestSnapshotCommands(t *testing.T) {
	t.Parallel()
	s := startEmbedded(t, st.Config(t))
	file := filepath.Join(t.TempDir(), "theirs.snap")
	s.on(t, "create", source(t, st.Typewriter), "--disk", st.File(t, "a.img", "old.")).ok(t)
	s.on(t, "type", "test", "one").ok(t)
	s.awaitScreen(t, "test", ">one")
	require.Equal(t, "save-1\n", s.on(t, "snapshot", "save", "test").ok(t))
	s.on(t, "snapshot", "save", "test", "save-1").fails(t, exitFailure, "already has a snapshot")
	s.on(t, "type", "test", "two").ok(t)
	s.awaitScreen(t, "test", ">onetwo")
	s.on(t, "disk", "eject", "test").ok(t)
	s.on(t, "disk", "insert", "test", st.File(t, "b.img", "new.")).ok(t)

	s.on(t, "snapshot", "clone", "test").ok(t)
	s.on(t, "snapshot", "restore", "test", "save-1").ok(t)
	require.Len(t, s.listed(t).Loose, 2, "no disk is thrown away")
	s.on(t, "snapshot", "export", "test", "save-1", file).ok(t)
	s.on(t, "snapshot", "import", file).ok(t)
	for name, want := range map[string][2]string{"test": {">one\n", "old."}, "theirs": {">one\n", "old."}, "test-copy": {">onetwo\n", "new."}} {
		s.awaitScreen(t, name, want[0])
		require.Equal(t, want[1], s.diskOf(t, name))
	}
	require.Equal(t, ">one!\n", isicpud(t, "run", "--from", file, "--type", "!", "--until", "!", "--snapshot", file).ok(t))
	require.Equal(t, ">one!\n", isicpud(t, "run", "--from", file, "--cycles", "0").ok(t))

	s.on(t, "rm", "test").ok(t)
	require.Contains(t, s.on(t, "snapshot", "ls", "test").ok(t), "save-1")
	s.on(t, "snapshot", "clone", "test", "save-1", "--name", "test").ok(t)
	s.on(t, "snapshot", "rm", "test", "save-1").ok(t)
	require.Equal(t, "[]\n", s.on(t, "snapshot", "ls", "--json").ok(t))
}

func TestLoadingByUUID(t *testing.T) {
	t.Parallel()
	s := startEmbedded(t, st.Config(t))
	c, ctx := s.Client(), st.Context(t)
	m := st.Create(t, c, "a", st.Typewriter, "harddisk")
	disk, _ := m.Part("disk")
	require.NoError(t, c.WriteState(ctx, disk.ID, imxp.NonVolatile, 0, []byte("mine")))
	load := func(class imxp.ClassID, uuid imxp.UUID) (uint32, imxp.UUID) {
		id, loaded, err := c.Load(ctx, class, uuid)
		require.NoError(t, err)
		return id, loaded
	}
	id, uuid := load(imxp.ClassBus, m.UUID)
	require.Equal(t, []any{m.ID, m.UUID}, []any{id, uuid})

	id, uuid = load(imxp.ClassDisk, disk.UUID)
	require.NotEqual(t, disk.UUID, uuid, "it is in use, so this is a copy")
	contents, err := c.ReadState(ctx, id, imxp.NonVolatile, 0, 4)
	require.NoError(t, err)
	require.Equal(t, "mine", string(contents))

	saved, err := c.SaveSnapshot(ctx, "a", "")
	require.NoError(t, err)
	load(imxp.ClassBus, saved.UUID)
	require.Len(t, s.listed(t).Machines, 2)
	_, _, err = c.Load(ctx, imxp.ClassMemory, disk.UUID)
	require.ErrorIs(t, err, imxp.ErrNotFound)
}

func TestBadFilesAreRefusedByName(t *testing.T) {
	t.Parallel()
	good := read(t, "../../testdata/v1/boot.snap")
	for cause, file := range map[string][]byte{
		"this is not an isicpud snapshot":   []byte("SET A, 1"),
		"this is a recording":               read(t, "../../testdata/v1/snake.rec"),
		"the snapshot is cut short":         good[:len(good)-1],
		"the snapshot is damaged":           slices.Concat(good[:99], []byte{^good[99]}, good[100:]),
		"the snapshot has format 200, from": slices.Concat(good[:8], []byte{200}, good[9:]),
	} {
		isicpud(t, "run", "--from", st.File(t, "bad.snap", string(file))).fails(t, exitUsage, "bad.snap: "+cause)
	}

	good = read(t, "../../testdata/v1/store.db")
	for cause, file := range map[string]string{
		"checksum is wrong": strings.ReplaceAll(string(good), "ISICSNAP", "ISICSNIP"),
		"newer isicpud":     strings.ReplaceAll(string(good), "version1", "version9"),
		"store.db":          "not a store at all",
		"isicpud: ":         string(good[:len(good)/8]),
	} {
		isicpud(t, "store", "check", st.File(t, "store.db", file)).fails(t, exitFailure, cause)
	}
}

func TestRecordingAServersMachine(t *testing.T) {
	t.Parallel()
	s := startEmbedded(t, st.Config(t))
	c := s.Client()
	m, path := st.Create(t, c, "a", st.Typewriter), filepath.Join(t.TempDir(), "a.rec")
	require.NoError(t, c.StartRecording(st.Context(t), m.ID))
	s.on(t, "record", "a", path).fails(t, exitFailure, "already being recorded")
	s.on(t, "type", "a", "bug").ok(t)
	s.awaitScreen(t, "a", ">bug")
	s.on(t, "mem", "write", "a", "0", "0x18").ok(t)
	file, _, err := c.FinishRecording(st.Context(t), m.ID)
	require.NoError(t, err)
	require.Equal(t, ">bug\n", isicpud(t, "replay", st.File(t, "a.rec", string(file))).ok(t))

	s.on(t, "record", "a", path, "--reset", "--for", "1ms").ok(t)
	require.NotContains(t, isicpud(t, "replay", path).ok(t), "bug")
}

func TestReplayOfAFault(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "a.rec")
	want := resultOf(t, isicpud(t, "run", source(t, "LOG 5 \n DAT 0x18"), "--record", path, "--json"))
	require.Equal(t, "fault", want.Stop)
	require.Equal(t, want, resultOf(t, isicpud(t, "replay", path, "--json")))
}

// These files are never made again: every later version must open them.
func TestVersion1Opens(t *testing.T) {
	t.Parallel()
	require.Contains(t, isicpud(t, "run", "--from", "../../testdata/v1/boot.snap").ok(t), "Boots from this disk: 0001")
	for _, engine := range []string{"native", "portable"} {
		require.Contains(t, isicpud(t, "replay", "../../testdata/v1/snake.rec", "--engine", engine).ok(t), "GAME OVER")
		require.Contains(t, isicpud(t, "replay", "../../testdata/v1/boot.rec", "--engine", engine).ok(t), "disk: 0001")
	}

	c := st.Config(t)
	require.NoError(t, os.WriteFile(filepath.Join(c.Data, store.FileName), read(t, "../../testdata/v1/store.db"), 0o600))
	c.Machines = []config.Machine{st.Entry(t, "configured", "ADD A, 1 \n HLT")}
	s := startEmbedded(t, c)
	require.Greater(t, s.listed(t, "configured").Machines[0].Cycles, uint64(100_000), "it resumes, and does not boot")
	require.Len(t, s.listed(t, "everything").Machines[0].Links, 2)
	require.Len(t, s.listed(t).Loose, 1)
	s.on(t, "type", "everything", " on").ok(t)
	s.awaitScreen(t, "everything", ">version one on")
	s.on(t, "start", "boot").ok(t)
	s.awaitScreen(t, "boot", "disk: 0003")
	s.on(t, "snapshot", "restore", "boot", "first").ok(t)
	s.on(t, "start", "boot").ok(t)
	s.awaitScreen(t, "boot", "disk: 0002")
}

func TestNoOutputReplacesAFileThatIsInUse(t *testing.T) {
	t.Parallel()
	data, image, program := t.TempDir(), st.File(t, "work.img", "ab"), st.File(t, "m.dasm", "HLT")
	d := startDaemon(t, "--data", data, "--disk", image, program)
	d.on(t, "disk", "save", "m", image).fails(t, exitUsage, "in use")
	d.on(t, "store", "backup", filepath.Join(data, "store.db")).fails(t, exitUsage, "in use")
	isicpud(t, "run", program, "--screenshot", program).fails(t, exitUsage, "would be overwritten")
	isicpud(t, "run", "../../testdata/v1/boot.snap").fails(t, exitUsage, "--from")
}

func TestAStoreThatIsCutShortIsRefused(t *testing.T) {
	t.Parallel()
	whole := must(os.ReadFile("../../testdata/v1/store.db"))
	isicpud(t, "store", "check", st.File(t, "store.db", string(whole[:5*4096]))).fails(t, exitFailure, "damaged")
}
