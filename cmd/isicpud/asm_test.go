package main

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

func TestAsmAndDisasm(t *testing.T) {
	t.Chdir(t.TempDir())
	require.NoError(t, os.WriteFile("a.dasm", []byte("top: SET A, 0x1234\n SET PC, top"), 0o666))
	listing := isicpud(t, "asm", "a.dasm", "--listing", "-", "--map", "a.map").ok(t)
	require.Regexp(t, `0002  8781 +2 +SET PC, top`, listing)
	require.Equal(t, []byte{0x7c, 0x01, 0x12, 0x34, 0x87, 0x81}, read(t, "a.bin"))
	require.Contains(t, string(read(t, "a.map")), `"symbols":{"top":0}`)
	require.Equal(t, "\x01\x7c\x34\x12\x81\x87", isicpud(t, "asm", "a.dasm", "--endian", "little", "-o", "-").ok(t))

	isicpud(t, "disasm", "a.bin", "-o", "b.dasm").ok(t)
	isicpud(t, "asm", "b.dasm").ok(t)
	require.Equal(t, read(t, "a.bin"), read(t, "b.bin"))
	isicpud(t, "asm", "a.dasm", "-o", "./a.dasm").fails(t, exitUsage, "would be overwritten")
}

func TestOriginalFlags(t *testing.T) {
	program := source(t, st.Typewriter)
	t.Chdir(t.TempDir())
	isicpud(t, "asm", program, "-o", "test.bin").ok(t)
	isicpud(t, "-E", "test.bin").ok(t)
	require.Equal(t, "00000000002debb5  test.bin\n", isicpud(t, "-l").ok(t))
	isicpud(t, "-R", "localhost").fails(t, exitUsage, "--data")

	t.Setenv("ISICPUD_SERVER", startDaemon(t, "-rse", "-B", "test", "-d", "work").address)
	fromEnvironment.awaitScreen(t, "test", ">")
	require.FileExists(t, "work.idi")
	t.Setenv("ISICPUD_SERVER", startDaemon(t, "-D", "-B", "test").address)
	require.Equal(t, "paused", fromEnvironment.listed(t).Machines[0].State)
}
