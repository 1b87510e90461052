package main

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/config"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// A testServer is one that commands are run against.
type testServer struct{ address string }

// fromEnvironment is whichever server $ISICPUD_SERVER names.
var fromEnvironment testServer

// on runs a command against the server.
func (s testServer) on(t *testing.T, args ...string) outcome { return s.withInput(t, "", args...) }

func (s testServer) withInput(t *testing.T, input string, args ...string) outcome {
	if s != fromEnvironment {
		args = append(args, "--server", s.address)
	}
	return withInput(t, input, args...)
}

func (s testServer) listed(t *testing.T, args ...string) (listing imxp.Listing) {
	out := s.on(t, append([]string{"ls", "--json"}, args...)...).ok(t)
	require.NoError(t, json.Unmarshal([]byte(out), &listing))
	return listing
}

func (s testServer) awaitScreen(t *testing.T, machine, text string) {
	t.Helper()
	await.Until(t, machine+" shows "+text, func() bool { return strings.Contains(s.on(t, "screenshot", machine).ok(t), text) })
}

// An embeddedServer runs in this process.
type embeddedServer struct {
	*st.Server
	testServer
}

func startEmbedded(t *testing.T, c config.Config) embeddedServer {
	s := st.Start(t, c)
	return embeddedServer{s, testServer{s.URL("tcp")}}
}

func TestLifeOfAMachine(t *testing.T) {
	for _, transport := range []string{"tcp", "udp", "quic"} {
		t.Run(transport, func(t *testing.T) {
			t.Setenv("ISICPUD_SERVER", st.Start(t, st.Config(t)).URL(transport))
			require.Equal(t, "mine\n", isicpud(t, "create", source(t, st.Typewriter), "--name", "mine").ok(t))
			isicpud(t, "type", "mine", "hi").ok(t)
			fromEnvironment.awaitScreen(t, "1", ">hi")
			require.Contains(t, isicpud(t, "ls").ok(t), "├─ keyboard")
			require.Contains(t, isicpud(t, "__complete", "stop", "m").ok(t), "mine\trunning")

			isicpud(t, "stop", "mine").ok(t)
			require.Equal(t, "stopped", fromEnvironment.listed(t).Machines[0].State)
			isicpud(t, "mem", "write", "mine", "0x8001", "0xf048").ok(t)
			require.Equal(t, "8000: f03e f048 f069\n", isicpud(t, "mem", "read", "mine", "0x8000", "3").ok(t))
			isicpud(t, "start", "mine").ok(t)

			clock := strings.TrimSpace(isicpud(t, "detach", "mine", "clock").ok(t))
			require.Len(t, fromEnvironment.listed(t).Loose, 1)
			isicpud(t, "attach", "mine", clock, "--at", "3").ok(t)
			isicpud(t, "rm", "mine").ok(t)
			require.Equal(t, imxp.Listing{Machines: []imxp.Machine{}}, fromEnvironment.listed(t))
		})
	}
}

func TestDisksGoInAndOut(t *testing.T) {
	t.Parallel()
	s := startEmbedded(t, st.Config(t))
	s.on(t, "create", source(t, "HLT"), "--disk", st.File(t, "a.img", "contents")).ok(t)
	s.on(t, "disk", "insert", "test").fails(t, exitFailure, "already has a disk")
	id := strings.TrimSpace(s.on(t, "disk", "eject", "test").ok(t))
	s.on(t, "disk", "eject", "test").fails(t, exitFailure, "the drive is empty")
	s.on(t, "disk", "insert", "test", "--id", id).ok(t)
	saved := filepath.Join(t.TempDir(), "b.idi")
	s.on(t, "disk", "save", "test", saved).ok(t)
	require.Equal(t, "octnnest", string(read(t, saved)[:8]), ".idi is little-endian")
}

func TestFailuresAreExplained(t *testing.T) {
	t.Parallel()
	s := startEmbedded(t, st.Config(t))
	program := source(t, "HLT")
	s.on(t, "create", program).ok(t)
	s.on(t, "create", program).fails(t, exitFailure, "choose another name with --name")
	s.on(t, "stop", "nobody").fails(t, exitFailure, `there is no machine "nobody"`)
	s.on(t, "attach", "test", "clock", "--at", "1").fails(t, exitFailure, "that place is taken")
	s.on(t, "mem", "read", "test", "0x10000").fails(t, exitUsage, "the address")
	s.Stop()
	s.on(t, "ls").fails(t, exitFailure, "is isicpud running?")
}
