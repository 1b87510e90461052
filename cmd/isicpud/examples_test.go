package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// example serves a copy of an example's configuration.
func example(t *testing.T, name string) {
	folder := t.TempDir()
	require.NoError(t, os.CopyFS(folder, os.DirFS("../../examples")))
	_ = os.Remove(filepath.Join(folder, "boot.img")) // left by someone who tried it
	d := startDaemon(t, "--config", filepath.Join(folder, name))
	t.Setenv("ISICPUD_SERVER", d.address)
}

func TestSnakeExample(t *testing.T) {
	screen := isicpud(t, "run", "../../examples/snake.dasm", "--type", " ", "--until", "GAME OVER").ok(t)
	require.Regexp(t, `SCORE 000[1-9]`, screen)
	screen = isicpud(t, "run", "../../examples/snake.dasm", "--type", " w", "--until", "GAME OVER").ok(t)
	require.Contains(t, screen, "SCORE 0000", "it turns away from the food")
	example(t, "snake.yaml")
	awaitScreen(t, "snake", "press a key")
}

func TestBootExample(t *testing.T) {
	example(t, "boot.yaml")
	awaitScreen(t, "boot", "Installed on a blank disk.\nBoots from this disk: 0001")
	isicpud(t, "start", "boot").ok(t)
	awaitScreen(t, "boot", "Boots from this disk: 0002")
}

func TestSerialExample(t *testing.T) {
	example(t, "serial.yaml")
	awaitScreen(t, "ping", "HELLO OVER THE WIRE")
	require.Contains(t, isicpud(t, "ls", "ping").ok(t), "port 0 to ")
	isicpud(t, "serial", "pong").fails(t, exitFailure, "port 0 has a cable already")
	require.Equal(t, "HELLO\n", withInput(t, "hello\n", "serial", "pong", "--port", "1").ok(t))

	isicpud(t, "unlink", "ping").ok(t)
	require.Empty(t, listed(t, "pong").Machines[0].Links)
	isicpud(t, "link", "ping", "pong", "--to-port", "7").ok(t)
	isicpud(t, "start", "ping").ok(t)
	awaitScreen(t, "pong", "Words answered: 0044")
}

func TestSerialLosesNothingAtFullSpeed(t *testing.T) {
	serving(t, "tcp")
	isicpud(t, "create", "../../examples/pong.dasm", "--devices", "lem,serial", "--rate", "0").ok(t)
	text := strings.Repeat("more than any buffer holds. ", 2000)
	require.Equal(t, strings.ToUpper(text), withInput(t, text, "serial", "pong").ok(t))
	require.Equal(t, "\x00Ayz", withInput(t, "\x00ayz", "serial", "pong", "--words", "--port", "1").ok(t))
}
