package main

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/testkit/await"
	st "github.com/isicpud/isicpud/internal/testkit/servertest"
)

// deviceClasses are in hardware order.
func deviceClasses(m imxp.Machine) (classes []imxp.ClassID) {
	for _, part := range m.Parts {
		if part.Up == m.ID && part.Point > 0 {
			classes = append(classes, part.Class-0x05000000)
		}
	}
	return classes
}

func TestTheOriginalFlagsBuildTheOriginalMachine(t *testing.T) {
	program := source(t, st.Typewriter)
	t.Chdir(t.TempDir())
	isicpud(t, "asm", program, "-o", "test.bin").ok(t)
	for flags, want := range map[string][]imxp.ClassID{
		"":                    {4, 2, 8, 1, 0xa, 6, 5, 7},
		"--harddisk hard.img": {4, 2, 8, 1, 0xa, 6, 5, 7, 0xd},
		"--ids original":      {3, 0, 2, 5, 6},
		"--devices lem":       {3, 6},
	} {
		d := startDaemon(t, append([]string{"-B", "test"}, strings.Fields(flags)...)...)
		require.Equal(t, want, deviceClasses(d.listed(t, "test").Machines[0]), flags)
		d.awaitScreen(t, "test", ">")
		d.end(syscall.SIGTERM)
	}
}

// With --ids original, -B gives the machine that it gave before it built isiCPU's.
func TestAMachineWithTheDefaultDevicesSurvivesTheOriginalOnes(t *testing.T) {
	program := source(t, st.Typewriter)
	t.Chdir(t.TempDir())
	isicpud(t, "asm", program, "-o", "test.bin").ok(t)
	require.NoError(t, os.WriteFile("work.idi", []byte("aabb"), 0o666))
	start := func(flags ...string) *daemon {
		return startDaemon(t, append([]string{"-B", "test", "-d", "work", "--data", "data"}, flags...)...)
	}

	d := start("--ids", "original")
	d.on(t, "type", "test", "unsaved").ok(t)
	d.awaitScreen(t, "test", ">unsaved")
	d.end(syscall.SIGTERM)

	d = start()
	require.Len(t, d.listed(t, "test").Machines[0].Kept, 1)
	require.Equal(t, "aabb", d.diskOf(t, "test"))
	d.end(syscall.SIGTERM)

	start("--ids", "original").awaitScreen(t, "test", ">unsaved")
}

func TestAnHMD2043KeepsItsWritesThroughAKill(t *testing.T) {
	t.Parallel()
	const copier = `
	wait:	SET A, 0x10
		SET B, 0
		SET C, 1
		SET X, 0x1000
		HWI 0
		IFN A, 0
		  SET PC, wait
		SET [0x1200], [0x1000]
		SET A, 0x11
		SET B, 1
		SET C, 2
		HWI 0
		IFE A, 0
		  SET [0x2000], 1
		HLT`
	data := t.TempDir()
	d := startDaemon(t, "--data", data)
	d.on(t, "create", source(t, copier), "--devices", "hmd,floppy", "--disk", st.File(t, "a.img", "hi")).ok(t)
	c := st.Dial(t, d.address, client.Options{})
	memory := st.Part(t, st.Find(t, c, "test"), "memory")
	await.Until(t, "the drive confirms the write", func() bool {
		return must(c.ReadMemory(st.Context(t), memory, 0x2000, 1))[0] == 1
	})
	d.end(os.Kill)

	d = startDaemon(t, "--data", data)
	gap := strings.Repeat("\x00", 1022)
	require.Equal(t, "hi"+gap+"hi"+gap+"hi", d.diskOf(t, "test"))
	id := strings.TrimSpace(d.on(t, "disk", "eject", "test", "--drive", "hmd").ok(t))
	d.on(t, "disk", "insert", "test", "--drive", "floppy", "--id", id).ok(t)
}
