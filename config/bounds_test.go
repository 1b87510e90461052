package config_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// numbered repeats a format, with 0, 1, 2 and so on.
func numbered(format string, count int) string {
	var all strings.Builder
	for i := range count {
		fmt.Fprintf(&all, format, i)
	}
	return all.String()
}

const tooDeep = "lists, maps and dotted keys are nested more than 64 deep"

var (
	dottedKey = strings.Repeat("a.", 100_000) + "a"
	deepList  = strings.Repeat("[", 100) + strings.Repeat("]", 100)
)

func TestTOMLIsBounded(t *testing.T) {
	t.Parallel()
	refused(t, "c.toml", map[string]string{
		"\na = " + strings.Repeat("[", 4<<20):               "line 2: there are more than 2097152 lines, brackets",
		"\na = " + strings.Repeat("[", 100_000):             "line 2: " + tooDeep,
		`a = ["\"'#", '\', """"x"""", '''"''', ` + deepList: "line 1: " + tooDeep,
		"# '''\na = " + deepList:                            "line 2: " + tooDeep,
		"\n" + dottedKey + " = 1":                           "line 2: " + tooDeep,
		"\n[" + dottedKey + "]":                             "line 2: " + tooDeep,
		"\n'" + dottedKey + "' = 1":                         "line 2: " + tooDeep,
		numbered("k%d = 1\n", 2000):                         "line 1025: there are more than 1024 different keys",
	})
}

func TestTOMLTextIsNotNesting(t *testing.T) {
	t.Parallel()
	brackets := strings.Repeat("[{", 100)
	c, _, err := load(t, "c.toml", fmt.Sprintf("# %s\nhttp_hosts = ['%[1]s', \"\\\"%[1]s\", '''\n'%[1]s''']", brackets))
	require.NoError(t, err)
	require.Equal(t, []string{brackets, `"` + brackets, "'" + brackets}, c.HTTPHosts)
}

func TestJSONIsBounded(t *testing.T) {
	t.Parallel()
	refused(t, "c.json", map[string]string{
		"\n" + strings.Repeat(`{"a":`, 100_000):      "line 2: " + tooDeep,
		"{\n\"" + dottedKey + `": 1}`:                "line 2: " + tooDeep,
		`{"` + strings.Repeat("a", 300) + `": 1}`:    "line 1: a key is longer than 256 bytes",
		"{" + numbered("\"k%d\": 1,\n", 2000) + "\n": "line 1025: there are more than 1024 different keys",
	})
}

func TestYAMLIsBounded(t *testing.T) {
	t.Parallel()
	laughs := "l0: &l0 []\n"
	for i := range 9 {
		laughs += fmt.Sprintf("l%d: &l%[1]d [%s]\n", i+1, strings.Repeat(fmt.Sprintf("*l%d, ", i), 9))
	}
	longAliases := "a: &a " + strings.Repeat("x", 100_000) + "\nb: [" + strings.Repeat("*a, ", 1000) + "]"
	refused(t, "c.yaml", map[string]string{
		strings.Repeat("[", 100_000): "line 1: exceeded max depth",
		"\na: " + deepList:           "line 2: " + tooDeep,
		"\n? " + dottedKey:           "line 2: " + tooDeep,
		"\na: &a [*a]":               "line 2: " + tooDeep,
		"\na: &a {<<: *a}":           "line 2: " + tooDeep,
		numbered("k%d: 1\n", 2000):   "line 1025: there are more than 1024 different keys",
		laughs:                       "the file has more than 2097152 values, counting those of any aliases",
		longAliases:                  "line 2: with its aliases expanded, the file is larger than 64 MiB",
	})
}

func TestValidationIsBounded(t *testing.T) {
	t.Parallel()
	refused(t, "c.toml", map[string]string{
		"links = [" + strings.Repeat("1,", 262_145) + "]": "links: a list has at most 262144 entries",
	})
	refused(t, "c.yaml", map[string]string{
		"machines:\n" + numbered("- {rom: m%d, count: 100000}\n", 21): "machines: the counts add up to 2100000",
		"devices:\n" + numbered("- name: d%d\n", 4097):                "devices: there are more than 4096",
		numbered("k%d: 1\n", 150):                                     "no such key\nand 50 more",
	})
}

func TestLongListsLoad(t *testing.T) {
	t.Parallel()
	const count = 2000 // more than any bound on keys
	for name, content := range map[string]string{
		"c.yaml": "machines:\n- &m {rom: a.bin}\n" + numbered("- {<<: *m, name: m%d}\n", count-1),
		"c.json": `{"machines": [` + numbered(`{"rom": "m%d.bin"},`, count-1) + `{"rom": "a.bin"}]}`,
		"c.toml": numbered("[[machines]]\nrom = 'm%d.bin'\n", count),
	} {
		c, _, err := load(t, name, content)
		require.NoError(t, err, name)
		require.Len(t, c.Machines, count, name)
	}
}
