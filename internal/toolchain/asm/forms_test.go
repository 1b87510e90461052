package asm_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func checkWords(t *testing.T, wants map[string]string) {
	t.Helper()
	for source, want := range wants {
		p, err := assemble(source, "")
		if err != nil {
			t.Errorf("%s: %v", source, err)
		} else if hex(p.Words) != want {
			t.Errorf("%s: got %s, want %s", source, hex(p.Words), want)
		}
	}
}

func TestBareDirectives(t *testing.T) {
	t.Parallel()
	checkWords(t, map[string]string{
		"define K 1 / DEF L, 2 / equ M 3 / DAT K, L, M":                    "1 2 3",
		"define R [A] / define R [B] / SET R, 0":                           "8521",
		"include \"lib/inner.inc\" / incpack \"blob\"":                     "7 6162 6300",
		"macro m(_v) / if _v / DAT 1 / else / DAT 2 / endif / endm / m(0)": "2",
		"MACRO m v / DAT v / END / m 4":                                    "4",
		".macro m(v) / DAT v / endm / m(4)":                                "4",
		"ifdef K / if 1 / DAT 1 / endif / elif 1 / DAT 2 / end":            "2",
		"rep 2 / DAT 3 / endrep / times 2 DAT 4":                           "3 3 4 4",
		"DAT 1 / align 2 / fill 1 / org 4 / ascii \"a\" / asciiz \"b\"":    "1 0 0 0 61 62 0",
		"DAT 1, / word 2 / db 3 / dc 4 / data 5 / END":                     "1 2 3 4 5",
	})
}

func TestInfixDefinitions(t *testing.T) {
	t.Parallel()
	checkWords(t, map[string]string{
		"K EQU 1 / L = 2 / M: equ 3 / :N .equ 4 / P .equ 5 / DAT K, L, M, N, P":  "1 2 3 4 5",
		"word equ 1 / print = 2 / .L3 = 3 / .set Q, 4 / DAT word, print, .L3, Q": "1 2 3 4",
		"msg: DAT 1, 2, / length EQU $ - msg / DAT length":                       "1 2 2",
		"K = 1 / K = K + 1 / .define L = 3 / DAT K, L":                           "2 3",
		"counter EQU [A] / SET counter, 0":                                       "8501",
	})
}

func TestGNUDirectives(t *testing.T) {
	t.Parallel()
	checkWords(t, map[string]string{
		`.file "a.c" / .globl f / .type f,@function / .cfi_startproc / f: RET / .size f, .-f / .ident "cc"`: "6381",

		`.bss / v: .zero 1 / .section .rodata,"a" / s: .byte 9 / .text / DAT v, s / .data / .word 8`: "4 2 9 8 0",

		".section DATA / DAT 3 / .section CODE / DAT 2 / .section INIT / DAT 1": "1 2 3",
		".lcomm v, 2 / f: DAT v / .comm w,1,2 / .x: DAT w, f.x":                 "3 5 1 0 0 0",
		".short 1 / .long 0x20003, -1 / .quad 4":                                "1 3 2 ffff ffff 4 0 0 0",
		`.string "a", "b" / .asciz "\001" / .ascii "c\000"`:                     "61 0 62 0 1 0 63 0",
		".space 2, 7 / .skip 1 / .fill 2, 2, 9":                                 "7 7 0 9 9",
		"DAT 1 / .p2align 2 / DAT . / .balign 2, 7":                             "1 0 0 0 4 7",
		"f: DAT .L.str / g: DAT 0 / .L.str: DAT 1":                              "2 0 1",
		`.macro m u v / .rept \u / DAT \v / .endr / .endm / m 2, 5`:             "5 5",
		".boundary": "0" + strings.Repeat(" 0", 15),
	})
}

func TestLabelForms(t *testing.T) {
	t.Parallel()
	checkWords(t, map[string]string{
		"::one DAT two / two:: DAT three / :three: DAT one": "1 2 0",
		"f: / .x / DAT .y / .y SET A, .x":                   "1 8401",
		"1: DAT 1b, 1f / 1: DAT 1b, 0f / :0 DAT 0b":         "0 2 2 4 4",
		".macro m() / 1: DAT 1b / .endm / m() / m()":        "0 1",
		".macro m() / .x / DAT .x / .endm / m() / m()":      "0 1",
		"DAT 0 / :8x8 DAT 8x8, 0FFh":                        "0 1 ff",
	})
}

func TestInstructionsOfOtherAssemblers(t *testing.T) {
	t.Parallel()
	checkWords(t, map[string]string{
		"HCF / HCF A / print B":                     "84e0 e0 660",
		"MOV A, B / OR A, B / SUX A, B / CALL A":    "401 40b 41b 20",
		"PUSH 1 / pop [A] / SET A, [1,B]":           "8b01 6101 4401 1",
		"top: BRA top / BRA next / DAT 0 / next:":   "8b83 8b82 0",
		"b 3 / .org 40 / top: b top / b top + 100":  "9381" + strings.Repeat(" 0", 39) + " 8b83 7f82 61",
		"DAT {SET A, 1}, {SET A, 99}, {RET}, {RFI}": "8801 7c01 6381 8560",
	})
}

func TestStrings(t *testing.T) {
	t.Parallel()
	checkWords(t, map[string]string{
		`DAT p"abc", ~"de", 1 / p"f"`:       "6162 6300 6465 1 6600",
		`.equ M p'ab' / SET A, M + 1`:       "7c01 6163",
		`DAT "ab"|0x100 / DAT 0x200 | "cd"`: "161 162 263 264",
		`DAT "ab" + K, ""|1 / K = 0x100`:    "161 162",
		`DAT "-\" / DAT '\'`:                "2d 5c 5c",
	})
}

func TestComments(t *testing.T) {
	t.Parallel()
	checkWords(t, map[string]string{
		"# one / ### / DAT 1 # two":                    "1",
		"// one / DAT 1// two / DAT \"//\", 4/2":       "1 2f 2f 2",
		"DAT 1 /* one */, 2 /* two / ; three */ DAT 3": "1 2 3",
		".include lib//inner.inc // one":               "7",
		".doc lib/*.inc / DAT 1 / .doc */":             "1",
	})
}

func TestLineMacros(t *testing.T) {
	t.Parallel()
	checkWords(t, map[string]string{
		".macro entry=:%0_at DAT end_%0, %1 %n :end_%0 / entry one, (1+1)*2 / DAT one_at": "2 4 0",

		".macro one=DAT 1 / .macro two=one %n DAT 5 % 3 / two": "1 2",
		".if 0 / .macro m=DAT 1 / .endif / DAT 2":              "2",
		".rep 1 / .macro m=DAT 1 / .endrep / m":                "1",
	})
}

// Each of these is a keyword in some dialect, or looks like a form of one.
func TestTheSourceKeepsItsOwnNames(t *testing.T) {
	t.Parallel()
	checkWords(t, map[string]string{
		"#macro print(v) { DAT v } / print(3)":                                "3",
		"#macro if(v) { DAT v } / #macro endif() { DAT 2 } / if(1) / endif()": "1 2",
		".macro m(end) / DAT 1, / end / .endmacro / m(2)":                     "1 2",
		"#define word DAT 9, / word 1":                                        "9 1",
		"#define push SET PUSH, / push 1":                                     "8b01",
		"SET A, o / SET B, O + 1 / o: DAT p\"ab\"":                            "8c01 9021 6162",
		"DAT p\"ab\" / :p":                                                    "3 61 62",
		"DAT 1, / word, / data 2, / end / :word :data :end":                   "1 5 5 2 5",
		"DAT 1, / repeat 2, / include / :repeat :include":                     "1 4 2 4",
		"DAT 1, / if 0, / hcf / :if :hcf":                                     "1 4 0 4",
		"DAT 1, / one equ / :one :equ":                                        "1 3 3",
		"JSR equ / :equ":                                                      "8820",
		".if 0 / if only / else / .endif / DAT 1":                             "1",
		"here: .equ K 5 / DAT here, K":                                        "0 5",
		`DAT ~"a" / DAT "ab" +1 / .ascii p"ab"`:                               "ff9e 61 62 1 2 61 62",
		".def VIDEO 1 / DAT VIDEO, heap, HEAP / :heap DAT 0":                  "1 3 3 0",
		"f: DAT . / .: DAT 0":                                                 "1 0",
		"DAT 1, / endm org / endm, / org(endm) / :org :endm":                  "1 6 6 6 6 6",
		"one: equ: DAT one, equ":                                              "0 0",
		":one:two DAT one, two":                                               "0 0",
	})
}

func TestEvidenceForOrigins(t *testing.T) {
	t.Parallel()
	const loader = "SET I, stored / SET J, 9 / STI [J], [I] / stored: .org 9 / here: DAT here"
	checkWords(t, map[string]string{
		loader: "90c1 a8e1 39fe 9",
		"buffer: .org buffer + 2 / here: DAT here": "0 0 2",
		".origin 2 / here: DAT here":               "0 0 2",
	})
	_, err := assemble(strings.Replace(loader, "J, 9", "J, 8", 1), "")
	require.ErrorContains(t, err, "two ways")
	_, err = assemble("1: .org 1b + 4 / .org 2 / DAT 1", "")
	require.ErrorContains(t, err, "cannot pad back")
}

func TestBlocksInBraces(t *testing.T) {
	t.Parallel()
	checkWords(t, map[string]string{
		".ifndef K{ / .def K 1 / } / .ifndef K { DAT 9 } / DAT K":              "1",
		".if (1 < 2) { / .ifdef K { DAT 8 } / DAT 2 / } / DAT 3":               "2 3",
		".if 0 / .ifndef K { / DAT 1 / } / .else / DAT 2 / .endif":             "2",
		".macro m(n) { / .rep n{ / DAT 7 / } / } / m(2) / .rep 2 { DAT 1, 2 }": "7 7 1 2 1 2",
		".if 0 / .if 1 == {SET A, A} / .endif / .endif / DAT 4":                "4",
	})
}

func TestTheTwoReadingsOfAPrefixedString(t *testing.T) {
	t.Parallel()
	p, err := assemble(`DAT p"abc"`, "")
	require.NoError(t, err)
	require.Equal(t, "6162 6300", hex(p.Words))
	require.Contains(t, p.Notes[0], "p-counts")

	for dialect, want := range map[string]string{"p-packs": "6162 6300 6162", "p-counts": "3 61 62 63 6162"} {
		p, err := assemble(`DAT p"abc", ~"ab"`, dialect)
		require.NoError(t, err)
		require.Equal(t, want, hex(p.Words))
		require.Empty(t, p.Notes)
	}
}
