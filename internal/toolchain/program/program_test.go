package program

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestEveryFormOfOneProgram(t *testing.T) {
	for name, content := range map[string]string{
		"big.bin":    "\x7c\x01\x00\x30\x8b\x83",
		"little.bin": "\x01\x7c\x30\x00\x83\x8b",
		"bare":       "\x7c\x01\x00\x30\x8b\x83",
		"a.dasm":     "SET A, 0x30\nSUB PC, 1",
		"a.txt":      "\xef\xbb\xbfSET A, 0x30\r\nSUB PC, 1",
		"a.hex":      "7c01 30\n8b83",
		"words.txt":  "0x7C01, 0x0030, ; two\n0x8b83,",
		"dump.txt":   "0000: 7c01 0030\n0002: 8b83\n",
	} {
		p, err := Parse(name, []byte(content), Options{})
		require.NoError(t, err, name)
		require.Equal(t, []uint16{0x7c01, 0x30, 0x8b83}, p.Words, name)
	}
}

func TestByteOrderOfTheWorkloads(t *testing.T) {
	paths, err := filepath.Glob("../../../testdata/bench/*.bin")
	require.NoError(t, err)
	require.Len(t, paths, 9)
	for _, path := range paths {
		data, err := os.ReadFile(path)
		require.NoError(t, err)
		require.Equal(t, Big, DetectEndian(data), path)
		require.Equal(t, Little, DetectEndian(Image(Words(data, Big), Little)), path)
	}
}

func TestByteOrderIsStatedAndCanBeSet(t *testing.T) {
	p, err := Parse("zeros.bin", []byte{0, 0}, Options{})
	require.NoError(t, err)
	require.Equal(t, []string{"zeros.bin: read as big-endian"}, p.Notes)
	p, err = Parse("a.bin", []byte{0x7c, 0x01}, Options{Endian: Little})
	require.NoError(t, err)
	require.Equal(t, []uint16{0x017c}, p.Words)
}

func TestBadImagesNameTheFileAndCause(t *testing.T) {
	for want, content := range map[string]string{
		"a.bin: the file is empty":               "",
		"a.bin: its length, 3 bytes, is odd":     "\x7c\x01\x00",
		"a.bin: 65537 words is more than":        strings.Repeat("\x00", 131074),
		`a.hex: line 2: "12345" is not a 16-bit`: "1\n12345",
		"a.dasm: the program has no words":       "; nothing",
	} {
		name, _, _ := strings.Cut(want, ":")
		_, err := Parse(name, []byte(content), Options{})
		require.ErrorContains(t, err, want)
	}
}
