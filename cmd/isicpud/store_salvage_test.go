package main

import (
	"bytes"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func dataWith(t *testing.T, file []byte) string {
	return filepath.Dir(st.File(t, store.FileName, string(file)))
}

// takenAddress is one at which the test listens, and answers nothing.
func takenAddress(t *testing.T) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, listener.Close()) })
	return listener.Addr().String()
}

func TestAnEmptyStoreIsNotTakenForNew(t *testing.T) {
	t.Parallel()
	data := dataWith(t, nil)
	isicpud(t, "--data", data, "--listen", "127.0.0.1:0").fails(t, exitUsage, "the file is empty; put a backup in its place")
	isicpud(t, "store", "check", data).fails(t, exitFailure, "the file is empty")
	isicpud(t, "store", "salvage", data, t.TempDir()).fails(t, exitUsage, "the file is empty")
	require.Empty(t, read(t, filepath.Join(data, store.FileName)))
}

// It is not parallel, since a process that another test starts would hold the store's lock for a moment.
func TestABadMetaPageIsRefusedAndSalvaged(t *testing.T) {
	for page := range 2 {
		file := read(t, "../../testdata/v1/store.db")
		file[page*4096+40] ^= 4
		data := dataWith(t, file)
		isicpud(t, "--data", data, "--listen", "127.0.0.1:0").fails(t, exitUsage, "isicpud store salvage")
		isicpud(t, "store", "check", data).fails(t, exitFailure, "meta page")
		isicpud(t, "store", "salvage", data, data).fails(t, exitUsage, "has a store already")

		c := st.Config(t)
		require.Contains(t, isicpud(t, "store", "salvage", data, c.Data).ok(t), "Nothing is lost.")
		require.Equal(t, file, read(t, filepath.Join(data, store.FileName)))
		require.Contains(t, isicpud(t, "store", "check", c.Data).ok(t), "sound: 4 machines and loose parts, 1 sectors")
		s := startEmbedded(t, c)
		s.awaitScreen(t, "everything", ">version one")
		s.Stop()
	}
}

// It is not parallel, for the same reason.
func TestAfterASalvageALostSectorGivesErrorsUntilItIsWritten(t *testing.T) {
	c := st.Config(t)
	s := startEmbedded(t, c)
	for name, work := range map[string]string{"kept": "KKKKKKKKKK", "hurt": "HHHHHHHHHH"} {
		image := st.File(t, "a.img", strings.Repeat("-", 1024)+work)
		s.on(t, "create", source(t, st.Typewriter), "--name", name, "--disk", image).ok(t)
	}
	s.Stop()
	file := read(t, filepath.Join(c.Data, store.FileName))
	data := dataWith(t, bytes.ReplaceAll(file, []byte("HHHHHHHHHH"), []byte("HHHHIHHHHH")))
	isicpud(t, "store", "check", data).fails(t, exitFailure, "isicpud store salvage")

	c = st.Config(t)
	salvaged := isicpud(t, "store", "salvage", data, c.Data)
	salvaged.fails(t, exitFailure, "can be used")
	require.Contains(t, salvaged.stdout, `of machine "hurt", sector 1.`)
	require.Contains(t, isicpud(t, "store", "check", c.Data).ok(t), "marked as lost: 1.")
	isicpud(t, "store", "move", c.Data, "--nats", "nats://"+takenAddress(t)).fails(t, exitFailure, "marked as lost")

	s = startEmbedded(t, c)
	require.Contains(t, s.diskOf(t, "kept"), "KKKKKKKKKK")
	client := s.Client()
	disk := st.Part(t, st.Find(t, client, "hurt"), "disk")
	_, err := client.ReadState(st.Context(t), disk, imxp.NonVolatile, 1024, 2)
	require.Error(t, err)
	require.NoError(t, client.WriteState(st.Context(t), disk, imxp.NonVolatile, 1024, make([]byte, 1024)))
	s.Stop()
	require.NotContains(t, isicpud(t, "store", "check", c.Data).ok(t), "lost")
	require.Len(t, must(os.ReadDir(data)), 1)
}
