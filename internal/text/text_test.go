package text_test

import (
	"io/fs"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/text"
)

func TestOnlyLatin1GetsANote(t *testing.T) {
	const note = "f:3: this line is not UTF-8, so the whole file is read as Latin-1"
	for content, want := range map[string]string{
		"":                           "",
		"café":                       "",
		"\xff\xfea\x00\xe9\x00":      "",
		"a\nb\ncaf\xe9\n\xe9":        note,
		"é\ufffd\r\nb\rcaf\xe9 more": note,
	} {
		require.Equal(t, want, text.EncodingNote("f", []byte(content)), "%q", content)
	}
}

func TestPrintable(t *testing.T) {
	const hostile = "é\t\x1b[2J\a\r\n\x7f\u009b\x9b\u202e"
	require.Equal(t, "é\t?[2J?????\ufffd?", text.Printable(hostile))
	require.Equal(t, "é\t?[2J??\n??\ufffd?", text.PrintableLines(hostile))

	err := text.PrintableError(&fs.PathError{Op: "open", Path: "\x1b", Err: fs.ErrNotExist})
	require.EqualError(t, err, "open ?: file does not exist")
	require.ErrorIs(t, err, fs.ErrNotExist)
	require.NoError(t, text.PrintableError(nil))
}

func TestShortenKeepsCharactersWhole(t *testing.T) {
	require.Equal(t, "éééé", text.Shorten("éééé", 8))
	require.Equal(t, "é...", text.Shorten("éééé", 6))
}
