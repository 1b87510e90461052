package main

import (
	"encoding/json"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// hostile would clear a terminal twice, and then reverse the text. shown is what it becomes.
const (
	hostile = "\x1b[2J\u009b2J\u202e"
	shown   = "?[2J?2J?"
)

func writeFiles(t *testing.T, files map[string]string) {
	t.Chdir(t.TempDir())
	for name, content := range files {
		require.NoError(t, os.WriteFile(name, []byte(content), 0o666))
	}
}

func TestSourceTextCannotControlTheTerminal(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("its file names cannot hold controls")
	}
	writeFiles(t, map[string]string{
		"comment.dasm":        "SET A, 1 ;" + hostile,
		"echo.dasm":           ".echo " + hostile + "\nDAT 1",
		"error.dasm":          ".error " + hostile,
		"include.dasm":        ".include " + hostile,
		hostile + "good.dasm": "DAT 0x10000\n.fill 0, 3",
		hostile + "bad.dasm":  "FLY",
		hostile + "odd.bin":   "\x01",
		hostile + "even.bin":  "\x88\x01",
		"a.bin":               "\x88\x01",
		"a.map": `{"symbols": {"\u001b[2J": 0}, "lines": [
			{"words": 1, "code": true, "file": "\u001b[2J\u009b2J\u202e", "line": 1, "text": "\u001b[2J\nforged"}]}`,
	})
	for _, args := range [][]string{
		{"asm", "comment.dasm", "--listing", "-"},
		{"asm", "echo.dasm"},
		{"asm", "error.dasm"},
		{"asm", "include.dasm"},
		{"asm", hostile + "good.dasm", "--listing", "-"},
		{"asm", hostile + "good.dasm", "-o", hostile + "good.dasm"},
		{"asm", hostile + "bad.dasm"},
		{"asm", hostile + "missing.dasm"},
		{"disasm", hostile + "odd.bin"},
		{"disasm", hostile + "even.bin"},
		{"debug", "comment.dasm", "-e", "list"},
		{"debug", "a.bin", "--map", "a.map", "-e", "list", "-e", "bt", "-e", "break :9"},
		{"debug", "a.bin", "--map", hostile},
	} {
		r := isicpud(t, args...)
		output := r.stdout + r.stderr
		require.Contains(t, output, shown, "%q", args)
		require.False(t, strings.ContainsAny(output, "\x1b\u009b\u202e"), "%q gives %q", args, output)
		require.NotContains(t, output, "\nforged", "%q", args)
	}

	encoded := isicpud(t, "asm", "comment.dasm", "--map", "-").ok(t)
	require.Contains(t, encoded, `\u001b[2J\u009b2J\u202e`)
	var read asm.Program
	require.NoError(t, json.Unmarshal([]byte(encoded), &read))
	require.Equal(t, "SET A, 1 ;"+hostile, read.Lines[0].Text)
}

func TestLatin1SourceGetsANote(t *testing.T) {
	writeFiles(t, map[string]string{"a.dasm": "DAT 1\n.include b.inc\n; \xe9", "b.inc": "\nDAT '\xe9'"})
	require.Equal(t, "a.dasm:3: this line is not UTF-8, so the whole file is read as Latin-1\n"+
		"b.inc:2: this line is not UTF-8, so the whole file is read as Latin-1\n", isicpud(t, "asm", "a.dasm").stderr)
}
