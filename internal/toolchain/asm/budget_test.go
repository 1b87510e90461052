package asm_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestCostlySourceIsRefused(t *testing.T) {
	t.Parallel()
	const tooManyTokens = "expands to more than 4194304 tokens"
	const tooMuchMemory = "expands to more than 96 MiB"
	const longLine = "this line has more than 262144 tokens"
	repeat := strings.Repeat
	for name, trial := range map[string]struct{ source, want string }{
		"a long expression":      {"DAT " + repeat("1+", 140_000) + "1", longLine},
		"doubled arguments":      {".macro m(v) / m(v v) / .endmacro / m(1)", longLine},
		"passed arguments":       {".macro m(v) / m(v) / .endmacro / m(" + repeat("1 ", 20_000) + ")", tooMuchMemory},
		"repeated labels":        {".rep 700000 / " + repeat("l", 200) + ": / .endrep", tooMuchMemory},
		"repeated strings":       {".rep 9999 / .fill '" + repeat("s", 100_000) + "' / .endrep", tooMuchMemory},
		"a long string":          {"DAT '" + repeat("s", 140_000) + "'", "65,536 words"},
		"a long name":            {repeat("n", 257) + ": DAT 1", "a name has at most 256 bytes"},
		"a long path":            {".include " + repeat("p/", 3000), "a file name has at most 4096 bytes"},
		"a long token":           {".rep 9999 / .doc '" + repeat("s", 100_000) + "' / .endrep", tooManyTokens},
		"one crowded line":       {repeat("SET A B ", 8000), tooManyTokens},
		"repeated reads":         {".rep 99999 / .incbin empty / .endrep", tooManyTokens},
		"a deep value":           {".def n 0 / .rep 14000 / .def n n" + repeat("+1", 9) + " / .endrep / DAT n", "a chain of more than 131072"},
		"doubled line macro":     {".macro m=m %0 %0 / m 1", longLine},
		"joined words":           {".macro m=DAT " + repeat("%0", 100_000) + " / m 0", tooMuchMemory},
		"a repeated line":        {"times 9999 times 9999 .doc", tooManyTokens},
		"repeated searches":      {".rep 99999 / .include lib/outer.inc / .endrep", tooManyTokens},
		"repeated assertions":    {".rep 999999 / .if later / .echo / .endif / .endrep / later:", tooMuchMemory},
		"a long coloured string": {"DAT '" + repeat("s", 60_000) + "'" + repeat("|1", 2000), "more than 67108864 steps"},
		"repeated bad sizes":     {".rep 270000 / .align 0 / .endrep", "more than 67108864 steps"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := assemble(trial.source, "")
			require.ErrorContains(t, err, trial.want)
		})
	}
}

func TestATableCanFillMemory(t *testing.T) {
	t.Parallel()
	p, err := assemble(".def n 0 / .rep 65536 / DAT n*n & 0xffff / .def n n+1 / .endrep", "")
	require.NoError(t, err)
	require.Len(t, p.Words, 65536)
	require.Equal(t, []uint16{9, 4, 1}, p.Words[65533:])
}

func TestMessagesAreShort(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("9", 100_000)
	for _, source := range []string{".error " + long + " x", "DAT " + long, `SET A, "` + long + `"`} {
		_, err := assemble(source, "")
		require.Error(t, err)
		require.Less(t, len(err.Error()), 1000)
	}
	p, err := assemble(`.echo "`+long+`"`, "")
	require.NoError(t, err)
	require.Equal(t, []string{"a.dasm:1:1: " + long[:509] + "..."}, p.Notes)
}

func TestAListingGivesALongLineWholeOnce(t *testing.T) {
	t.Parallel()
	comment := strings.Repeat("x", 5000)
	p, err := assemble(".rep 100 / DAT 1 ;"+comment+" / DAT 2 / .endrep", "")
	require.NoError(t, err)
	require.Equal(t, 1, strings.Count(p.Listing(), comment))
	require.Equal(t, 99, strings.Count(p.Listing(), "x...\n"))
}
