package asm_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func checkErrors(t *testing.T, wants map[string]string) {
	t.Helper()
	for source, want := range wants {
		_, err := assemble(source, "")
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", source, err, want)
		}
	}
}

func TestSuggestions(t *testing.T) {
	t.Parallel()
	checkErrors(t, map[string]string{
		"loop: SET PC, lopo":                  `"lopo" is not defined; did you mean "loop"?`,
		"f: .next: SET PC, .nxt":              `did you mean ".next"?`,
		".def WIDTH 3 / .def K WIDHT / DAT K": `did you mean "WIDTH"?`,
		"STE A, 1":                            `did you mean "SET"?`,
		"#macro clear() { } / claer()":        `did you mean "clear"?`,
		"#inclde x":                           `"#inclde" is not a directive; did you mean "#include"?`,
		"DAT 1 / .longfrom":                   `did you mean ".longform"?`,
		"loop: SET PC, elsewhere":             "\"elsewhere\" is not defined\n",
	})
}

func TestSuggestionsStopWhenTheyCostTooMuch(t *testing.T) {
	t.Parallel()
	var source strings.Builder
	long := strings.Repeat("n", 200)
	for i := range 1000 {
		fmt.Fprintf(&source, "%s%03d:\n", long, i)
	}
	_, err := assemble(source.String()+"DAT "+long+"00x", "")
	require.ErrorContains(t, err, "is not defined\n")
}

func TestSourceForAnotherTool(t *testing.T) {
	t.Parallel()
	checkErrors(t, map[string]string{
		".shell make":                         `".shell" needs a scripting language`,
		"DAT 1 / .lua":                        `".lua" needs a scripting language`,
		"for i = 1, 3 do":                     "needs a scripting language",
		"def draw(x):":                        "needs a scripting language",
		"<% 3.times do %>":                    "needs a template engine",
		"SET A, {{ width }}":                  "needs a template engine",
		"define(width, 32)":                   "needs the m4 preprocessor",
		"dnl a remark":                        "needs the m4 preprocessor",
		"#define TWICE(v) v*2 / DAT TWICE(1)": `"#define TWICE(...)" needs the C preprocessor`,
		"SET A, one ## two":                   `"##" needs the C preprocessor`,
		`SET A, \ / 1`:                        "needs the C preprocessor",
		".output code":                        "needs the linker",
	})
}

func TestMistakesInTheFormsOfDialects(t *testing.T) {
	t.Parallel()
	checkErrors(t, map[string]string{
		"DAT 1b / 1:":             `"1b" needs a label 1:`,
		"1: DAT 1f":               `"1f" needs a label 1:`,
		"DAT 0x1g":                `"0x1g" is not a number`,
		"DAT 1 /* 2":              "this comment is never closed",
		`SET A, p"abc"`:           "only if it has one or two characters",
		`DAT "ab" -1, 2`:          `expected a value, found "ab"`,
		`DAT "ab"|"cd"`:           `expected a value, found "cd"`,
		".string 1":               "expected a string",
		"SET A, {DAT 1}":          "expected an instruction",
		".if {RET} / .endif":      "not known this early",
		".macro m=DAT %1 / m 1":   "needs argument 2",
		".fill 1, 4, 0":           "a size of 1 or 2",
		".comm v, 1 / .comm v, 2": "first declared with only 1",
		".section":                "the name of a section",
		"times 2":                 "a statement to repeat",
		"def main / RET / end":    "def needs a value",
		"end / DAT 1":             "is not the last line",
		".if 1 / endif":           "has no block that is open",
		"if 1 then / endif":       "the end of the condition",
		"x1: .if 1":               "must start its line",
		"HWN A / SET A, VIDEO":    `"VIDEO" is not defined`,
		"DAT 1 / .if $ > 0 / .error too big / .endif": "a.dasm:3:1: too big",
		"l: .if l / DAT 1 / .endif":                   "must start its line",
		"l: / .if l / .echo / DAT 1 / .endif":         "not known this early",
	})
}

func TestNotes(t *testing.T) {
	t.Parallel()
	for source, want := range map[string]string{
		"c: SET PC, c":           `a.dasm:1:1: warning: an operand "c" means C, and not this definition`,
		".def peek 5 / DAT 1":    `a.dasm:1:6: warning: an operand "peek" means PEEK, and not this definition`,
		"# define K 1 / DAT 1":   "a.dasm:1:1: warning: this is read as a comment: a directive has no space after its #",
		`DAT "\"`:                "a.dasm:1:5: warning: the backslash before the closing quote is read as a character",
		`p: DAT p"ab"`:           `a.dasm:1:8: warning: this is the symbol "p" and then a string that is not packed`,
		".one / .two / DAT .one": `a.dasm:2:1: warning: ".two" is read as a label that nothing uses, since it is not a directive`,
		"#pragma pack / DAT 1":   "a.dasm:1:1: warning: this pragma is ignored",
		".warning old / DAT 1":   "a.dasm:1:1: warning: old",
		"DAT 1 / .if $ > 1 / .error big / .else / .echo fits / .end": "a.dasm:5:1: fits",
	} {
		p, err := assemble(source, "")
		require.NoError(t, err, source)
		require.Equal(t, []string{want}, p.Notes, source)
	}
}

func TestNamesOfTheEarlyMachine(t *testing.T) {
	t.Parallel()
	p, err := assemble("DAT VIDEO, KEYBOARD, HEAP, VIDEO", "")
	require.NoError(t, err)
	require.Equal(t, "8000 9000 4 8000", hex(p.Words))
	require.Equal(t, []string{
		"a.dasm:1:5: warning: VIDEO is not defined, so it is taken as 0x8000",
		"a.dasm:1:12: warning: KEYBOARD is not defined, so it is taken as 0x9000",
		"a.dasm:1:22: warning: HEAP is not defined, so it is taken as the end of the program",
	}, p.Notes)
}

func TestHabitsOfOtherLanguagesAreNamed(t *testing.T) {
	t.Parallel()
	checkErrors(t, map[string]string{
		"Result: A = 1, B = 2 / SET A, 0": "a.dasm:1:9: A is an operand",
		":ret-o1 / SET PC, POP":           "a name cannot have a hyphen",
		"SET IA, 3":                       "set it with IAS",
	})
}

func TestWhatIsLikelyMisreadGetsAWarning(t *testing.T) {
	t.Parallel()
	for source, want := range map[string]string{
		"W = 4 / .reserve W -1":                       "this minus starts another value",
		"s: DAT 4 -s":                                 "this minus starts another value",
		".if 0 / m: .else / DAT 2 / .endif / DAT 9":   "this is skipped",
		".if 0 / else / DAT 2 / .endif / DAT 9":       "this is skipped",
		".if 0 / .elifdef K / DAT 2 / .endif / DAT 9": "this is skipped",
		".incbin \"blob\", 2, 2":                      "what follows the file's name is ignored",
		".dp 256, 1":                                  "only 8 bits",
		"0000: SET A, 1 / 0002: SET PC, 2":            "does not set the address",
	} {
		p, err := assemble(source, "")
		require.NoError(t, err, source)
		require.Len(t, p.Notes, 1, source)
		require.Contains(t, p.Notes[0], want, source)
	}
	p, err := assemble("DAT 1 -2 -3 / DAT 1 - 2 / .if 0 / if 1 / DAT 5 / .endif", "")
	require.NoError(t, err)
	require.Empty(t, p.Notes)
	checkErrors(t, map[string]string{"SET PC, .error / .error": "put a colon after it"})
}
