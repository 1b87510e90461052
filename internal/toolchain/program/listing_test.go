package program

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/isicpud/isicpud/internal/limits"
)

func fixture(t testing.TB, name string) string {
	data, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return string(data)
}

// listings are what real tools made of sample.bin, by command.
func listings(t testing.TB) map[string]string {
	entries, err := os.ReadDir("testdata/listings")
	require.NoError(t, err)
	all := map[string]string{}
	for _, entry := range entries {
		all[entry.Name()] = fixture(t, "listings/"+entry.Name())
	}
	require.Len(t, all, 24)
	return all
}

func sampleWords(t *testing.T, endian string) []uint16 {
	return Words([]byte(fixture(t, "sample.bin")), endian)
}

func gzipped(t *testing.T, content string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(content))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return packed.String()
}

func TestEveryListingGivesTheImageWhateverItIsCalled(t *testing.T) {
	for command, content := range listings(t) {
		names := []string{"a", "a.hex", "a.txt", "a.bin"}
		if !strings.Contains(command, "zip") { // which holds no text
			names = append(names, "a.dasm")
		}
		for _, name := range names {
			p, err := Parse(name, []byte(content), Options{})
			require.NoError(t, err, "%s as %s", command, name)
			require.Equal(t, sampleWords(t, Big), p.Words, "%s as %s", command, name)
			require.Len(t, p.Notes, 2, "the format and the byte order")
		}
		p, err := Parse("a", []byte(content), Options{Endian: Little})
		require.NoError(t, err, command)
		require.Equal(t, sampleWords(t, Little), p.Words, command)
	}
}

func TestADumpOutlastsAnEditor(t *testing.T) {
	for _, command := range []string{"xxd", "xxd-e", "xxd-p", "xxd-i", "od", "hexdump", "hexdump-C", "ihex"} {
		content := fixture(t, "listings/"+command)
		var trimmed string
		for line := range strings.Lines(content) {
			trimmed += strings.TrimSpace(line) + "\r\n\r\n"
		}
		p, err := Parse("a.txt", []byte("\ufeff$ "+command+" sample.bin\n# a note\n"+trimmed), Options{})
		require.NoError(t, err, command)
		require.Equal(t, sampleWords(t, Big), p.Words, command)
	}
}

func TestADumpThatLacksALineIsRefusedThere(t *testing.T) {
	for _, command := range []string{"xxd", "xxd-d", "xxd-e", "od", "od-x", "od-Ax-tx1z", "hexdump-C"} {
		lines := slices.Collect(strings.Lines(fixture(t, "listings/"+command)))
		for _, lost := range []int{0, 1} {
			_, err := Parse("a", []byte(strings.Join(slices.Delete(slices.Clone(lines), lost, lost+1), "")), Options{})
			require.ErrorContains(t, err, "missing or damaged", "%s without line %d", command, lost+1)
			require.ErrorContains(t, err, fmt.Sprintf("a: line %d:", lost+1), command)
		}
	}
	// Without its second line, hexdump's output begins as od's does, and the fault shows later.
	lines := slices.Collect(strings.Lines(fixture(t, "listings/hexdump")))
	_, err := Parse("a", []byte(strings.Join(slices.Delete(lines, 1, 2), "")), Options{})
	require.ErrorContains(t, err, "missing or damaged")
}

func TestNoCutIsSilentWhereTheFormatShowsItsEnd(t *testing.T) {
	endsWithAddress := regexp.MustCompile(`\n[0-9a-f]+\s*$`)
	for _, command := range []string{"od", "od-x", "hexdump", "hexdump-C", "ihex", "gzip-nc", "bzip2-c"} {
		content := strings.TrimSpace(fixture(t, "listings/"+command))
		for length := 12; length < len(content); length++ {
			if endsWithAddress.MatchString(content[:length]) { // and so is the whole dump of a shorter file
				continue
			}
			_, err := Parse("a.hex", []byte(content[:length]), Options{})
			require.Error(t, err, "%s cut at %d", command, length)
		}
	}
}

func TestOtherShapesOfOneProgram(t *testing.T) {
	image := "\x7c\x01\x00\x30\x8b\x83"
	for _, content := range []string{
		"7c0100308b83",
		"0x7C0100308B83\n",
		"7c010030 8b83",
		"00007c01 00000030 00008b83",
		"7c 01 00 30 8b 83",
		"01 7c 30 00 83 8b",
		"0x7c, 0x1, 0x0, 0x30, 0x8b, 0x83",
		"0000: 7c 01 00 30  |..0\n0004: 8b 83        ..",
		"$7c01, $0030, $8b83",
		"// one\n7c01 0030 /* two\nthree */ 8b83 # \x93four\x94",
		"00000000: 7c01 0030\n00000002: 8b83",
		"00000000: 7c01 0030\n00000004: 8b83",
		"#include <stdint.h>\nstatic const uint16_t rom[3] =\n{\n  0x7c01, 48, // code\n  0x8B83u,\n};",
		"var rom = new Uint16Array([0x7c01, 0x30, 0x8b83]);",
		"rom := []byte{0x7c, 0x01, 0x00, 0x30, 0x8b, 0x83}",
		"[31745, 48, 35715]",
		"BIEF/0.1\nEncoding: Base64\n\n" + base64.StdEncoding.EncodeToString([]byte(image)),
		"BIEF/0.1\nByte-Order: Little-Endian\n\n\x01\x7c\x30\x00\x83\x8b",
		gzipped(t, "7c01 0030 8b83"),
		image,
	} {
		for _, name := range []string{"a.txt", "a.hex"} {
			p, err := Parse(name, []byte(content), Options{})
			require.NoError(t, err, content)
			require.Equal(t, []uint16{0x7c01, 0x30, 0x8b83}, p.Words, content)
		}
	}
}

func TestAddressesOfWords(t *testing.T) {
	for content, want := range map[string][]uint16{
		"0000 0001 0002 0003 0004\n0004 0005": {1, 2, 3, 4, 5},
		"0000: 0001 0002\n0004: 0003":         {1, 2, 0, 0, 3},
		"0000 0001\n0001 0002":                {0, 1, 1, 2},
	} {
		p, err := Parse("a", []byte(content), Options{})
		require.NoError(t, err, content)
		require.Equal(t, want, p.Words, content)
	}
}

func TestWordsThatSeemSwappedAreNoted(t *testing.T) {
	p, err := Parse("a", []byte(" 017c 3000 838b"), Options{})
	require.NoError(t, err)
	require.Equal(t, []uint16{0x017c, 0x3000, 0x838b}, p.Words)
	require.Contains(t, p.Notes[0], "not with their bytes swapped")
}

func TestCompressedSourceGoesByItsInnerName(t *testing.T) {
	p, err := Parse("a.dasm.gz", []byte(gzipped(t, "DAT(7)")), Options{})
	require.NoError(t, err)
	require.Equal(t, []uint16{7}, p.Words)
	require.Equal(t, []string{"a.dasm.gz: read as gzip"}, p.Notes)
}

func TestBadListingsNameTheCause(t *testing.T) {
	for content, want := range map[string]string{
		"7c0100308b8":                                      "line 1: it has 11 hex digits",
		"7c0100308b83\n7c0100\n7c0100308b":                 "line 2: it has 6 hex digits in a row, where line 1 has 12",
		"7c0100308b83\n7c01oo308b83":                       `line 2: "7c01oo308b83" is not hex`,
		"7c0100308b":                                       "as hex with no spaces, its length, 5 bytes, is odd",
		"7c01 0030\n8b83 zzzz":                             `line 2: "zzzz" is not a 16-bit hex word`,
		"0000000 017c 0000\n0000003":                       "its length, 3 bytes, is odd",
		"0000000   | 001  \\0   0\n0000004":                "line 1: the dump is damaged, or is not in hex or octal",
		"0000000 017c 3000\n0000004\n0000000":              "line 3: the dump has ended at line 2",
		"0000000 017c 3000\n*\n0000100":                    "could be hex, octal or decimal",
		"000000 017c 3000\n*\nfffff0":                      "line 3: address fffff0 is past the 65,536 words",
		"00000000: 7c01 0030  |..0\n00000004: 8b83":        "line 2: the dump is cut short",
		"00000000: 88018680  ....":                         "does not show whether xxd had -e",
		" 3000017c 0000838b":                               "a dump from od needs its addresses",
		" 174 001 000 060":                                 "bytes in octal",
		":020000007C0182\n:00000001FF":                     "line 1: the record's checksum is wrong",
		":020000007C0181\n:020001000030CD\n:00000001FF":    "line 2: the record overlaps an earlier one",
		":02000004FFFFFC\n:020000007C0181\n:00000001FF":    "line 2: byte address 0xffff0001 is past",
		"char a[] = {\n0x7c, 0x01,\n0x100, 0};":            `line 3: "0x100" is not a number of 8 bits`,
		"char a[] = {\n0x7c, 0x01,":                        "line 2: the array is cut short",
		"char a[] = {0x7c, 0x01};\nint a_len = 4;":         "the array has 2 bytes, but its length is given as",
		"short a[] = {0x7c01, 1};\nshort b[] = {0x30, 2};": "a file may have only one",
		strings.Repeat("0 ", limits.ListingFields+1):       "far more than the 65,536 words",
	} {
		_, err := Parse("a.hex", []byte(content), Options{})
		require.ErrorContains(t, err, want)
	}
}

func TestOtherKindsOfFileAreNamed(t *testing.T) {
	for content, want := range map[string]string{
		"PK\x03\x04\x14\x00": "a zip archive",
		"\xfd7zXZ\x00":       "an xz file",
		"\x28\xb5\x2f\xfd":   "a zstd file",
		"\x89PNG\r\n\x1a\n":  "a PNG picture",
		"\x7fELF\x02\x01":    "an ELF file",
		"\x1f\x8b\x08\x00" + strings.Repeat("\x00", 12): "a gzip file that is damaged",
	} {
		_, err := Parse("a.bin", []byte(content), Options{})
		require.ErrorContains(t, err, "a.bin: it is "+want)

		p, err := Parse("a.bin", []byte(content), Options{Endian: Big})
		require.NoError(t, err, "with a byte order, it is a raw image")
		require.Equal(t, Words([]byte(content), Big), p.Words)
		require.Contains(t, p.Notes[0], "though it begins like")
	}
}

func TestCodeThatBeginsLikeZlibIsCode(t *testing.T) {
	p, err := Parse("a.bin", []byte("\x78\x01\x10\x00\x8b\x83"), Options{})
	require.NoError(t, err)
	require.Equal(t, []uint16{0x7801, 0x1000, 0x8b83}, p.Words)
}

func FuzzParse(f *testing.F) {
	for _, content := range listings(f) {
		f.Add([]byte(content))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, err := Parse("a.hex", data, Options{}); err == nil {
			require.NoError(t, CheckLength(len(p.Words)))
		}
	})
}

func TestADumpMayBePastedWithItsCommandAndFence(t *testing.T) {
	p, err := Parse("a.txt", []byte("```sh\nme@pc:~/dcpu$ xxd a.bin\n00000000: 7c01 0030 8b83  |..0..\n```\n"), Options{})
	require.NoError(t, err)
	require.Equal(t, []uint16{0x7c01, 0x30, 0x8b83}, p.Words)
}
