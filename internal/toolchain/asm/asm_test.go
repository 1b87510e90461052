package asm_test

import (
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

var files = map[string]string{
	"lib/two words.inc": `#include "inner.inc"`, "lib/inner.inc": "DAT 7", "self.inc": ".include self.inc", "blob": "abc", "empty": "",
	"lib/outer.inc": ".include empty",
}

// assemble takes " / " for the end of a line.
func assemble(source, dialect string) (*asm.Program, error) {
	d, err := asm.ParseDialect(dialect)
	if err != nil {
		return nil, err
	}
	return asm.Assemble("a.dasm", []byte(strings.ReplaceAll(source, " / ", "\n")), asm.Options{Dialect: d, ReadFile: func(path string) ([]byte, error) {
		if content, found := files[filepath.ToSlash(path)]; found {
			return []byte(content), nil
		}
		return nil, fs.ErrNotExist
	}})
}

func hex(words []uint16) string { return strings.Trim(fmt.Sprintf("%x", words), "[]") }

func TestSyntax(t *testing.T) {
	t.Parallel()
	for source, want := range map[string]string{
		"SET A, 30 / set a -1 / SET A, 31":                           "fc01 8001 7c01 1f",
		"SET [1+A], [A+2] / SET A, [B-1]":                            "4201 2 1 4401 ffff",
		"SET [SP], [SP+3] / SET [--SP], [SP++] / SET A, PICK 2":      "6b21 3 6301 6801 2",
		"RFI / BRK / RET":                                            "8560 8680 6381",
		":one DAT two / two: DAT one":                                "1 0",
		"f: .x: DAT .x / g: :.x DAT .x, f.x":                         "0 1 0",
		":add DAT Add / :_my.name DAT _MY.NAME":                      "0 1",
		"DAT 0b11, 'a', '\\n', $, (1+2)*3, 7%4|8, 1<<4>>1^1, 6&3":    "3 61 a 0 9 b 9 2",
		`DAT "a;\"" 1 -2 / 3, / 4 / "b"`:                             "61 3b 22 1 fffe 3 4 62",
		`dw 1 / .asciiz "a" / .reserve 2 / resw 1 / .incpack "blob"`: "1 61 0 0 0 0 6162 6300",
		"#define N 2 / .def M N+1 / .equ K, 9 / DAT M*2, K":          "6 9",
		"#define JUMP SET PC, / JUMP 1":                              "8b81",
		".ifdef X / DAT 1 / .else / DAT 2 / #endif / .doc any text":  "2",
		"#include lib/two words.inc":                                 "7",
		".macro m(x) / DAT x / .endmacro / m(1) ; m(2)":              "1",
		"#macro i(a) { SET A, a } / #macro o(a) { i(a) } / o(B)":     "401",
		".macro m() / l: DAT l / .endmacro / m() / m()":              "0 1",
		"DAT 1 / .align 4 / .rep 2 / DAT 5 / .endrep":                "1 0 0 0 5 5",
		".fill 0, 3": "0 0 0",
		".fill 3, 0": "0 0 0",
		"SET PC, end / .reserve 29 / end: SET PC, end2 / end2:": "ff81" + strings.Repeat(" 0", 29) + " 7f81 20",
	} {
		p, err := assemble(source, "")
		if err != nil || hex(p.Words) != want {
			require.NoError(t, err, source)
			t.Errorf("%s: got %s, want %s", source, hex(p.Words), want)
		}
	}
}

func TestDialectsAreNeverGuessedInSilence(t *testing.T) {
	t.Parallel()
	_, err := assemble(".fill 2, 3", "")
	require.ErrorContains(t, err, asm.FillCountFirst)
	for dialect, want := range map[string]string{"fill-count-first,org-pads": "3 3 0 0 4", "fill-value-first,org-relocates": "2 2 2 4"} {
		p, err := assemble(".fill 2, 3 / .org 4 / here: DAT here", dialect)
		require.NoError(t, err)
		require.Equal(t, want, hex(p.Words))
	}
	p, err := assemble(".fill 0, 3", "")
	require.NoError(t, err)
	require.Equal(t, []string{"a.dasm:1:1: inferred the dialect fill-value-first"}, p.Notes)
}

func TestMistakes(t *testing.T) {
	t.Parallel()
	for source, want := range map[string]string{
		"SET A, [PC+1]":                               "a.dasm:1:",
		"HWN A / SET A, PUSH":                         "a.dasm:2:8: ",
		"HWN A / SET POP, A":                          "a.dasm:2:5: ",
		".if $ / .endif":                              "not known this early",
		"DAT 1 / DAT nowhere":                         "a.dasm:2:5: \"nowhere\"",
		"DAT 1/0":                                     "zero",
		"x1: DAT 1 / x1: DAT x1":                      "\"x1\"",
		".include self.inc":                           "self.inc",
		".include missing":                            "missing",
		".macro m() / m() / .endmacro / m()":          "deep",
		".reserve 65536 / DAT 1":                      "65,536",
		".rep 60000 / .rep 60000 / .endrep / .endrep": "expands to more",
		".def a1 b1 / .def b1 a1+1 / DAT a1":          "itself",
	} {
		_, err := assemble(source, "")
		require.ErrorContains(t, err, want, source)
	}
	_, err := assemble("FLY A / SET A, 1 / SET A,", "")
	require.Regexp(t, `^a.dasm:1:1: .*\n    FLY A\n    \^\na.dasm:3:\d+: .*\n    SET A,\n +\^$`, err.Error())
}

func TestEncodingsAndLineEndings(t *testing.T) {
	t.Parallel()
	const clean = "; café\nDAT \"é\"\nSET A, 1\n"
	wide := utf16.Encode([]rune("\ufeff" + clean))
	for name, source := range map[string]string{
		"clean": clean, "mark": "\ufeff" + clean, "Latin-1": strings.ReplaceAll(clean, "é", "\xe9"),
		"CRLF": strings.ReplaceAll(clean, "\n", "\r\n"), "CR": strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16LE": string(program.Image(wide, program.Little)), "UTF-16BE": string(program.Image(wide, program.Big)),
	} {
		p, err := asm.Assemble("a.dasm", []byte(source), asm.Options{})
		require.NoError(t, err, name)
		require.Equal(t, "e9 8801", hex(p.Words), name)
		require.Equal(t, 3, p.Lines[1].Line, name)
	}
}

func roundTrip(tb testing.TB, words []uint16) {
	p, err := asm.Assemble("a.dasm", []byte(asm.Disassemble(isa.V17, words)), asm.Options{})
	require.NoError(tb, err)
	require.Equal(tb, words, p.Words)
}

func TestDisassemblyAssemblesToTheSameWords(t *testing.T) {
	t.Parallel()
	rng := rand.New(rand.NewPCG(1, 0))
	for part := range 4 { // every first word, with next words that would fit a short literal too
		var words []uint16
		for i := range bus.MemoryWords / 4 {
			words = append(words, uint16(4*i+part), uint16(rng.IntN(40)-2), uint16(rng.Uint32())&0xffe0|1)
		}
		t.Run(fmt.Sprint("part ", part), func(t *testing.T) {
			t.Parallel()
			roundTrip(t, words[:len(words)-part])
		})
	}
}

func TestWorkloadsAssembleAndDisassemble(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob("../../../testdata/bench/*.dasm")
	require.Len(t, paths, 9)
	for _, path := range paths {
		p, err := program.Load(path, program.Options{})
		require.NoError(t, err)
		image, err := os.ReadFile(strings.TrimSuffix(path, "dasm") + "bin")
		require.NoError(t, err)
		require.LessOrEqual(t, 2*len(p.Words), len(image), path)
		roundTrip(t, program.Words(image, program.Big))
	}
}

func FuzzAssemble(f *testing.F) {
	f.Add("l: SET [A+1], l / .macro m(a) / DAT a, \"s\" / .endmacro / m(1<<2) / .fill 0, 3 / .org 9")
	f.Add("#define N 2 / .ifdef N / .rep N / IFE PICK 1, 'a' / .endrep / .endif / .ascii k<1>\"ab\" / .include lib/inner.inc")
	f.Add("def N 2 / K EQU p'ab' / 1: b 1f / ::x / .y / 1: DAT ~\"ab\", \"cd\"|N, {ADD B, .y}, / word / .data / .comm v, 2 // c")
	f.Add(".macro m=:l_%0 PUSH %1 %n POP O / m k, [B,1] /* c */ / if $ > 1 / echo x / endif / require lib/inner / .origin 9")
	f.Fuzz(func(t *testing.T, source string) {
		p, err := assemble(source, "")
		if err != nil {
			require.ErrorAs(t, err, new(asm.Errors))
			require.NotEmpty(t, err.Error())
		} else if p.Listing(); len(p.Words) > 0 {
			roundTrip(t, p.Words)
		}
	})
}

// BenchmarkScaling reports the time for a line of a long source as a multiple of
// that for a line of a short one.
func BenchmarkScaling(b *testing.B) {
	perLine := func(lines int) float64 {
		var source strings.Builder
		for i := range lines / 5 {
			fmt.Fprintf(&source, ".define size%d %d\n; routine %[1]d\nroutine%[1]d:\n ADD A, size%[1]d\n JSR routine%[3]d\n", i, i%30, (i+9)%(lines/5))
		}
		began := time.Now()
		for range 1_000_000 / lines {
			_, err := asm.Assemble("a.dasm", []byte(source.String()), asm.Options{})
			require.NoError(b, err)
		}
		return float64(time.Since(began).Nanoseconds()) / 1_000_000
	}
	short, long := perLine(10_000), perLine(100_000)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(short, "ns/line-10k")
	b.ReportMetric(long, "ns/line-100k")
	b.ReportMetric(long/short, "ratio")
}
