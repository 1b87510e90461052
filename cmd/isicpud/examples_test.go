package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// example serves a copy of an example's configuration.
func example(t *testing.T, name string) *daemon {
	folder := t.TempDir()
	require.NoError(t, os.CopyFS(folder, os.DirFS("../../examples")))
	_ = os.Remove(filepath.Join(folder, "boot.img")) // left by someone who tried it
	return startDaemon(t, "--config", filepath.Join(folder, name))
}

func TestSnakeExample(t *testing.T) {
	t.Parallel()
	screen := isicpud(t, "run", "../../examples/snake.dasm", "--type", " ", "--until", "GAME OVER").ok(t)
	require.Regexp(t, `SCORE 000[1-9]`, screen)
	screen = isicpud(t, "run", "../../examples/snake.dasm", "--type", " w", "--until", "GAME OVER").ok(t)
	require.Contains(t, screen, "SCORE 0000", "it turns away from the food")
	s := example(t, "snake.yaml")
	s.awaitScreen(t, "snake", "press a key")
}

func TestBootExample(t *testing.T) {
	t.Parallel()
	s := example(t, "boot.yaml")
	s.awaitScreen(t, "boot", "Installed on a blank disk.\nBoots from this disk: 0001")
	s.on(t, "start", "boot").ok(t)
	s.awaitScreen(t, "boot", "Boots from this disk: 0002")
}

func TestSerialExample(t *testing.T) {
	t.Parallel()
	s := example(t, "serial.yaml")
	s.awaitScreen(t, "ping", "HELLO OVER THE WIRE")
	require.Contains(t, s.on(t, "ls", "ping").ok(t), "port 0 to ")
	s.on(t, "serial", "pong").fails(t, exitFailure, "port 0 has a cable already")
	require.Equal(t, "HELLO\n", s.withInput(t, "hello\n", "serial", "pong", "--port", "1").ok(t))

	s.on(t, "unlink", "ping").ok(t)
	require.Empty(t, s.listed(t, "pong").Machines[0].Links)
	s.on(t, "link", "ping", "pong", "--to-port", "7").ok(t)
	s.on(t, "start", "ping").ok(t)
	s.awaitScreen(t, "pong", "Words answered: 0044")
}

func TestSerialLosesNothingAtFullSpeed(t *testing.T) {
	t.Parallel()
	s := startEmbedded(t, st.Config(t))
	s.on(t, "create", "../../examples/pong.dasm", "--devices", "lem,serial", "--rate", "0").ok(t)
	text := strings.Repeat("more than any buffer holds. ", 2000)
	require.Equal(t, strings.ToUpper(text), s.withInput(t, text, "serial", "pong").ok(t))
	require.Equal(t, "\x00Ayz", s.withInput(t, "\x00ayz", "serial", "pong", "--words", "--port", "1").ok(t))
}
