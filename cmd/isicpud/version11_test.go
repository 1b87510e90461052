package main

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	st "github.com/isicpud/isicpud/internal/testkit/servertest"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

const inferred11 = "inferred the CPU version 1.1"

// doubling has each kind of operand on which the versions differ.
const doubling = `
main:	SET PUSH, 20
	ADD PEEK, 1
	JSR double
	SET B, POP
stay:	SET PC, stay
double:	SET C, POP
	SHL PEEK, 1
	SET [0x1000], O
	ADD [0x1001+A], 0x1234
	SET PC, C`

func TestTheCasesOfVersion11(t *testing.T) {
	t.Parallel()
	ran := isicpud(t, "run", cases+"v11-image.dasm", "--json")
	require.Contains(t, ran.stderr, inferred11)
	require.EqualValues(t, 0x105, resultOf(t, ran).Registers["B"])
	require.EqualValues(t, 3, resultOf(t, ran).Registers["PC"])

	ran = isicpud(t, "run", cases+"v11-o-register.dasm", "--json")
	require.NotContains(t, ran.stderr, inferred11)
	require.EqualValues(t, 1, resultOf(t, ran).Registers["B"])

	dump := filepath.Join(t.TempDir(), "memory.bin")
	ran = isicpud(t, "run", cases+"v11-pop-destination.dasm", "--json", "--dump-memory", dump)
	require.Zero(t, resultOf(t, ran).Registers["SP"])
	require.EqualValues(t, 9, program.Words(read(t, dump), program.Big)[0xffff])
}

func TestAnImageOfVersion11IsKnownInEitherOrder(t *testing.T) {
	t.Parallel()
	for _, order := range []string{program.Big, program.Little} {
		image := filepath.Join(t.TempDir(), "double.bin")
		isicpud(t, "asm", source(t, doubling), "--endian", order, "-o", image).ok(t)
		ran := isicpud(t, "run", image, "--json")
		require.Contains(t, ran.stderr, inferred11)
		require.Contains(t, ran.stderr, "read as "+order)
		require.EqualValues(t, 42, resultOf(t, ran).Registers["B"])

		isicpud(t, "run", image, "--cpu", "1.7", "--endian", order).fails(t, exitFailure, "try --cpu 1.1")

		again := isicpud(t, "asm", source(t, isicpud(t, "disasm", image).ok(t)), "--endian", order, "-o", "-")
		require.Equal(t, string(read(t, image)), again.ok(t))
	}
	isicpud(t, "run", source(t, doubling), "--cpu", "1.2").fails(t, exitUsage, "--cpu")
	isicpud(t, "asm", source(t, doubling), "--cpu", "2").fails(t, exitUsage, "not 1.7 or 1.1")
}

func TestDebuggingVersion11(t *testing.T) {
	t.Parallel()
	s := startEmbedded(t, st.Config(t))
	s.on(t, "create", source(t, doubling), "--name", "m", "--debug").ok(t)
	out := s.withInput(t, "break double\ncontinue\nbt\nwatch [0xffff]\ncontinue\nprint [0xffff] + O\nreverse-continue\nprint [0xffff]\n", "debug", "m").ok(t)
	require.Regexp(t, `(?s)#1 .*main\+2.*SET \[0x1000\], O.*0x002a.*0x0015`, out)

	image := filepath.Join(t.TempDir(), "double.bin")
	isicpud(t, "asm", source(t, doubling), "-o", image).ok(t)
	require.Regexp(t, `(?s)SET PUSH, 20.*JSR 5.*SET \[0x1000\], O.*ADD \[A\+0x1001\], 0x1234`, isicpud(t, "debug", image, "-e", "disassemble 4").ok(t))
}

func TestSeveralSourcesAndIncludeFolders(t *testing.T) {
	t.Parallel()
	files := []string{cases + "multi-file.dasm", cases + "sub/twice.dasm"}
	require.Equal(t, "\x90\x01\x90\x20\x86\x80\x00\x02\x63\x81", isicpud(t, append([]string{"asm", "-o", "-"}, files...)...).ok(t))
	require.EqualValues(t, 6, resultOf(t, isicpud(t, append([]string{"run", "--json"}, files...)...)).Registers["A"])
	require.Contains(t, isicpud(t, append([]string{"debug", "-e", "continue", "-e", "print A"}, files...)...).ok(t), "0x0006")
	isicpud(t, "asm", files[0], files[1], "-o", files[1]).fails(t, exitUsage, "would be overwritten")
	isicpud(t, "run", cases+"hex-unspaced.hex", files[1]).fails(t, exitUsage, "not assembly source")

	including := source(t, "SET A, 4 \n JSR twice \n BRK \n .include \"twice.dasm\"")
	require.EqualValues(t, 8, resultOf(t, isicpud(t, "run", including, "-I", cases+"sub", "--json")).Registers["A"])

	s := newSite(t)
	s.write("main.dasm", "JSR show \n HLT")
	s.write("show.dasm", ".include \"letter.inc\" \n show: SET [0x8000], LETTER \n RET")
	s.write("lib/letter.inc", ".equ LETTER 'L'")
	s.configure("{name: m, rom: main.dasm, sources: [show.dasm], include: [lib]}").start()
	st.AwaitText(t, s.session, s.machine("m"), "L")
}
