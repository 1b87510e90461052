package program

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// versionsRead are those for which a source's image is taken, in each byte order.
func versionsRead(t *testing.T, source, cpu string) (versions []isa.Version) {
	assembled, err := Parse("a.dasm", []byte(source), Options{CPU: cpu})
	require.NoError(t, err)
	for _, order := range []string{Big, Little} {
		p, err := Parse("a.bin", Image(assembled.Words, order), Options{})
		require.NoError(t, err)
		require.Equal(t, assembled.Words, p.Words, source)
		versions = append(versions, p.CPU)
	}
	return versions
}

func TestAnImageIsTakenForItsOwnVersion(t *testing.T) {
	for _, source := range []string{
		"SET A, 0x30 \n l: SUB A, 1 \n IFN A, 0 \n SET PC, l \n SUB PC, 1",
		"JSR f \n s: SET PC, s \n f: SET B, 0x1234 \n SET PC, POP",
		"SET I, 0 \n l: SET [0x8000+I], [t+I] \n ADD I, 1 \n IFN [t+I], 0 \n SET PC, l \n SUB PC, 1 \n t: DAT \"text\", 0",
		"SET [0x1000], 0x5678 \n SET [0x1001], 0x1234 \n ADD [0x1000], 0xccdd \n ADD [0x1001], 0xaabb",
	} {
		require.Equal(t, []isa.Version{isa.V17, isa.V17}, versionsRead(t, source, "1.7"), source)
		require.Equal(t, []isa.Version{isa.V11, isa.V11}, versionsRead(t, source, "1.1"), source)
	}
}

// In version 1.1, the SET [I] of these would be a jump.
func TestAnImageThatCanEndIsNeverTakenFor11(t *testing.T) {
	for _, source := range []string{
		"SET A, 1 \n SET B, 2 \n SET [I], A \n BRK",
		"SET A, 1 \n SET B, 2 \n SET [I], A \n BRK \n DAT 0x18",
		"SET A, 1 \n SET B, 2 \n SET [I], A \n SUB PC, 1",
	} {
		require.Equal(t, []isa.Version{isa.V17, isa.V17}, versionsRead(t, source, "1.7"), source)
	}
	paths, err := filepath.Glob("../../../testdata/bench/*.bin")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		p, err := Load(path, Options{})
		require.NoError(t, err)
		require.Equal(t, isa.V17, p.CPU, path)
	}
}
