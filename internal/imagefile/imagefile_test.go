package imagefile_test

import (
	"bytes"
	"compress/gzip"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/imagefile"
)

func gzipped(t *testing.T, content string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(content))
	require.NoError(t, errors.Join(err, w.Close()))
	return packed.String()
}

func write(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	require.NoError(t, os.WriteFile(path, []byte(content), 0o666))
	return path
}

func open(t *testing.T, path string, access imagefile.Access, endian string) *imagefile.File {
	f, err := imagefile.Open(path, access, imagefile.Options{Endian: endian})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, f.Close()) })
	return f
}

func firstSector(t *testing.T, f *imagefile.File) []byte {
	sector := make([]byte, imagefile.SectorBytes)
	require.NoError(t, f.Read(0, sector))
	return sector
}

func padded(content string) string {
	return content + strings.Repeat("\x00", imagefile.SectorBytes-len(content))
}

func TestSizesAreThoseOfTheDrives(t *testing.T) {
	require.Equal(t, disk.FloppySectors*disk.SectorBytes, imagefile.FloppyBytes)
	require.Equal(t, disk.HardSectors*disk.SectorBytes, imagefile.HardBytes)
}

func TestByteOrder(t *testing.T) {
	for _, c := range []struct{ name, content, endian, want string }{
		{"a.img", "ab", "", "ba"},
		{"a.IDI", "ab", "", "ab"},
		{"a.img", "ab", imagefile.Little, "ab"},
		{"a.idi", "ab", imagefile.Big, "ba"},
		{"a.img.gz", gzipped(t, "ab"), "", "ba"},
		{"a.idi.gz", gzipped(t, "ab"), "", "ab"},
		{"a.idi", "BIEF/0.1\n\nab", "", "ba"},
		{"a.img", "BIEF/0.1\nByte-Order: Little-Endian\n\nab", "", "ab"},
		{"a.img", "BIEF/0.1\n\nab", imagefile.Little, "ab"},
	} {
		f := open(t, write(t, c.name, c.content), imagefile.Reading, c.endian)
		require.Equal(t, padded(c.want), string(firstSector(t, f)), c)
		copied, _, err := imagefile.Decode(c.name, []byte(c.content), c.endian)
		require.NoError(t, err)
		require.Equal(t, padded(c.want), string(copied[:imagefile.SectorBytes]), c)
	}
	_, err := imagefile.Open(write(t, "a.img", ""), imagefile.Reading, imagefile.Options{Endian: "middle"})
	require.ErrorContains(t, err, `"middle" is not big or little`)
}

func TestAContainerIsNeverWritten(t *testing.T) {
	content := gzipped(t, strings.Repeat("x", imagefile.FloppyBytes+2))
	path := write(t, "a.img", content)
	f := open(t, path, imagefile.Writing, "")
	require.Equal(t, disk.HardSectors, f.Sectors)
	require.ErrorContains(t, f.Write(0, make([]byte, imagefile.SectorBytes)), "write-protected")
	require.False(t, open(t, path, imagefile.Writing, "").Writable, "and so it can have several users")

	after, err := os.ReadFile(path)
	require.NoError(t, err)
	require.Equal(t, content, string(after))
}

func TestNoWriteMakesARawImageAnythingElse(t *testing.T) {
	for _, magic := range []string{gzipped(t, "inner"), "BIEF/0.1\n\nab", "BIEF/9.9\n", "PK\x03\x04", "\x1f\x8b\x08\x08name"} {
		for _, original := range []string{"", strings.Repeat("x", 1500)} {
			path := write(t, "a.idi", original)
			writer := open(t, path, imagefile.Writing, "")
			require.NoError(t, writer.Write(0, []byte(padded(magic))))

			for _, sectors := range []int{disk.FloppySectors, disk.HardSectors} {
				reader := open(t, path, imagefile.Unlocked, "")
				require.Equal(t, imagefile.Description{Sectors: sectors, Endian: imagefile.Little}, reader.Description)
				require.Equal(t, padded(magic), string(firstSector(t, reader)))
				require.NoError(t, writer.Write(disk.FloppySectors, []byte(padded("past a floppy's end"))))
			}
		}
	}
}

func TestOtherWritesLeaveAnImageShort(t *testing.T) {
	f := open(t, write(t, "a.img", ""), imagefile.Writing, "")
	require.NoError(t, f.Write(1, []byte(padded("KP\x04\x03"))))
	info, err := f.Stat()
	require.NoError(t, err)
	require.EqualValues(t, 2*imagefile.SectorBytes, info.Size())
}

func TestAMagicNumberByChance(t *testing.T) {
	const magic = "\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\x00\xff\xff"
	f := open(t, write(t, "a.idi", padded(magic)), imagefile.Writing, "")
	require.Equal(t, padded(magic), string(firstSector(t, f)))
	require.True(t, f.Writable)
	require.Contains(t, f.Note("a.idi", true), "but is read as raw sectors")

	code, err := imagefile.Describe(write(t, "a.img", "\x78\x01\x10\x00"))
	require.NoError(t, err)
	require.Empty(t, code.Note("a.img", true))
}

func TestWhatAWriteWouldDestroyIsRefused(t *testing.T) {
	for want, content := range map[string]string{
		"a tar archive":   strings.Repeat("\x00", 257) + "ustar\x0000",
		"a zip archive":   "PK\x03\x04",
		"a gzip file":     gzipped(t, "then zeros"),
		"misplaced first": "$ cat a.bief\nBIEF/0.1\n\n",
		"BIEF with a":     "bief/0.1\n\n",
		"a hex dump":      "00000000: 7c01 0030 8b83  |..0..\n",
		"Base64":          strings.Repeat(strings.Repeat("QUJD", 19)+"\n", 4),
	} {
		_, err := imagefile.Describe(write(t, "a.img", padded(content)))
		require.ErrorContains(t, err, want)
		require.ErrorContains(t, err, "if it is a raw image after all, pad it with zeros to 1474560 bytes")

		// A guest that writes the same keeps its disk.
		path := write(t, "own.idi", "")
		require.NoError(t, open(t, path, imagefile.Writing, "").Write(0, []byte(padded(content))))
		require.Equal(t, padded(content), string(firstSector(t, open(t, path, imagefile.Unlocked, ""))), want)
	}
	prose, err := imagefile.Describe(write(t, "a.txt", ": double dup + ;\n"))
	require.NoError(t, err)
	require.Empty(t, prose.Note("a.txt", true))
}

func TestTooMuchInAContainer(t *testing.T) {
	_, err := imagefile.Describe(write(t, "a.gz", gzipped(t, strings.Repeat("\x00", imagefile.HardBytes+2))))
	require.ErrorContains(t, err, "more than the largest disk holds")
}
