package main

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// serving starts a server with no machines, and points the commands at it.
func serving(t *testing.T, transport string) *st.Server {
	s := st.Start(t, st.Config(t))
	t.Setenv("ISICPUD_SERVER", s.URL(transport))
	return s
}

func listed(t *testing.T, args ...string) (listing imxp.Listing) {
	require.NoError(t, json.Unmarshal([]byte(isicpud(t, append([]string{"ls", "--json"}, args...)...).ok(t)), &listing))
	return listing
}

func awaitScreen(t *testing.T, machine, text string) {
	t.Helper()
	await.Until(t, machine+" shows "+text, func() bool { return strings.Contains(isicpud(t, "screenshot", machine).ok(t), text) })
}

func TestLifeOfAMachine(t *testing.T) {
	for _, transport := range []string{"tcp", "udp", "quic"} {
		t.Run(transport, func(t *testing.T) {
			serving(t, transport)
			require.Equal(t, "mine\n", isicpud(t, "create", source(t, st.Typewriter), "--name", "mine").ok(t))
			isicpud(t, "type", "mine", "hi").ok(t)
			awaitScreen(t, "1", ">hi")
			require.Contains(t, isicpud(t, "ls").ok(t), "├─ keyboard")
			require.Contains(t, isicpud(t, "__complete", "stop", "m").ok(t), "mine\trunning")

			isicpud(t, "stop", "mine").ok(t)
			require.Equal(t, "stopped", listed(t).Machines[0].State)
			isicpud(t, "mem", "write", "mine", "0x8001", "0xf048").ok(t)
			require.Equal(t, "8000: f03e f048 f069\n", isicpud(t, "mem", "read", "mine", "0x8000", "3").ok(t))
			isicpud(t, "start", "mine").ok(t)

			clock := strings.TrimSpace(isicpud(t, "detach", "mine", "clock").ok(t))
			require.Len(t, listed(t).Loose, 1)
			isicpud(t, "attach", "mine", clock, "--at", "3").ok(t)
			isicpud(t, "rm", "mine").ok(t)
			require.Equal(t, imxp.Listing{Machines: []imxp.Machine{}}, listed(t))
		})
	}
}

func TestDisksGoInAndOut(t *testing.T) {
	serving(t, "tcp")
	isicpud(t, "create", source(t, "HLT"), "--disk", st.File(t, "a.img", "contents")).ok(t)
	isicpud(t, "disk", "insert", "test").fails(t, exitFailure, "already has a disk")
	id := strings.TrimSpace(isicpud(t, "disk", "eject", "test").ok(t))
	isicpud(t, "disk", "eject", "test").fails(t, exitFailure, "the drive is empty")
	isicpud(t, "disk", "insert", "test", "--id", id).ok(t)
	saved := filepath.Join(t.TempDir(), "b.idi")
	isicpud(t, "disk", "save", "test", saved).ok(t)
	require.Equal(t, "octnnest", string(read(t, saved)[:8]), ".idi is little-endian")
}

func TestFailuresAreExplained(t *testing.T) {
	s := serving(t, "tcp")
	program := source(t, "HLT")
	isicpud(t, "create", program).ok(t)
	isicpud(t, "create", program).fails(t, exitFailure, "choose another name with --name")
	isicpud(t, "stop", "nobody").fails(t, exitFailure, `there is no machine "nobody"`)
	isicpud(t, "attach", "test", "clock", "--at", "1").fails(t, exitFailure, "that place is taken")
	isicpud(t, "mem", "read", "test", "0x10000").fails(t, exitUsage, "the address")
	s.Stop()
	isicpud(t, "ls").fails(t, exitFailure, "is isicpud running?")
}
