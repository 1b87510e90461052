package config_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/config"
)

func load(t *testing.T, name, content string) (config.Config, string, error) {
	folder := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600))
	c, err := config.Load(filepath.Join(folder, name), nil)
	return c, folder, err
}

func TestEveryFormatGivesTheSameResult(t *testing.T) {
	for name, content := range map[string]string{
		"c.yaml":  "machines:\n  - rom: life.bin\n  - {name: b, rom: b.bin, rate: 0, count: 2, devices: []}",
		"dos.yml": "\xef\xbb\xbfmachines:\r\n  - rom: life.bin\r\n  - {name: b, rom: b.bin, rate: 0, count: 2, devices: []}",
		"c.json":  `{"machines": [{"rom": "life.bin"}, {"name": "b", "rom": "b.bin", "rate": 0, "count": 2, "devices": []}]}`,
		"c.toml":  "[[machines]]\nrom = 'life.bin'\n[[machines]]\nname = 'b'\nrom = 'b.bin'\nrate = 0\ncount = 2\ndevices = []",
	} {
		c, folder, err := load(t, name, content)
		require.NoError(t, err, name)
		require.Equal(t, "127.0.0.1:58704", c.Listen)
		require.Equal(t, []config.Machine{
			{Count: 1, Rate: 100_000, ROM: filepath.Join(folder, "life.bin")},
			{Name: "b", Count: 2, ROM: filepath.Join(folder, "b.bin"), Devices: []string{}},
		}, c.Machines, name)
		require.Equal(t, []string{"life"}, c.Machines[0].Names())
		require.Equal(t, []string{"b-1", "b-2"}, c.Machines[1].Names())
	}
}

func TestNoMachinesDiffersFromNoKey(t *testing.T) {
	c, _, err := load(t, "c.yaml", "machines: []")
	require.NoError(t, err)
	require.NotNil(t, c.Machines)
	c, _, err = load(t, "c.yaml", "# nothing")
	require.NoError(t, err)
	require.Nil(t, c.Machines)
}

func TestFlagsOverVariablesOverTheFile(t *testing.T) {
	t.Setenv("ISICPUD_LISTEN", "127.0.0.1:2")
	c, folder, err := load(t, "c.yaml", "listen: 127.0.0.1:1")
	require.NoError(t, err)
	require.Equal(t, "127.0.0.1:2", c.Listen)
	c, err = config.Load(filepath.Join(folder, "c.yaml"), map[string]any{"listen": "127.0.0.1:3"})
	require.NoError(t, err)
	require.Equal(t, "127.0.0.1:3", c.Listen)
}

func TestErrorsNameTheKey(t *testing.T) {
	for content, want := range map[string]string{
		"lisen: x":                                 "lisen: there is no such key",
		"listen: nowhere":                          `listen: "nowhere" is not a host and a port`,
		"listen: 80":                               "listen: expected a string",
		"engine: jet":                              `engine: "jet" is not one of`,
		"machines: [{rom: a, rat: 1}]":             "machines[0].rat: there is no such key",
		"machines: [{rom: a, rate: -1}]":           "machines[0].rate: -1 is not a whole number",
		"machines: [{rom: a, rate: 1.5}]":          "machines[0].rate: 1.5 is not a whole number",
		"machines: [{rom: a, rate: 5000000000}]":   "machines[0].rate: 5000000000 is not a whole number",
		"machines: [{rom: a, rate: fast}]":         `machines[0].rate: "fast" is not a whole number`,
		"machines: [{rom: a, count: 0}]":           "machines[0].count: 0 is not from 1",
		"machines: [{name: a}]":                    "machines[0].rom: a machine needs a program",
		"machines: [{rom: a, devices: [toaster]}]": `machines[0].devices: there is no device "toaster"`,
		"machines: [{rom: a}, {rom: a}]":           `machines[1].name: machines[0] is also called "a"`,
		"tls:\n\tcert: a":                          "line 2: found character that cannot start any token: indent with spaces, not tabs",
		"machines: [":                              "c.yaml: yaml: line 1",
	} {
		_, _, err := load(t, "c.yaml", content)
		require.ErrorContains(t, err, want)
	}
}

func TestAFileThatSetsNothingIsBlank(t *testing.T) {
	for name, contents := range map[string][]string{
		"c.yaml": {"", " \n", "# nothing", "{}", "null", "---\n", "machines:", "tls: {}"},
		"c.toml": {"", " \n", "# nothing"},
		"c.json": {"{}", "null"},
	} {
		for _, content := range contents {
			c, _, err := load(t, name, content)
			require.NoError(t, err, "%s: %q", name, content)
			require.True(t, c.Blank, "%s: %q", name, content)
		}
	}
	for _, content := range []string{"links: []", "machines: []"} {
		c, _, err := load(t, "c.yaml", content)
		require.NoError(t, err, content)
		require.False(t, c.Blank, content)
	}
	for _, content := range []string{"blank: true", "notes: [a]", `"-": true`} {
		_, _, err := load(t, "c.yaml", content)
		require.ErrorContains(t, err, "there is no such key", content)
	}
	c, err := config.Load("", nil)
	require.NoError(t, err)
	require.False(t, c.Blank)
}
