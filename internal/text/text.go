// Package text reads files however an editor saved them, and makes their text safe to show.
package text

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/isicpud/isicpud/internal/limits"
)

// ReadFile is os.ReadFile with a bound on the size.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limits.SourceBytes+1))
	if len(data) > limits.SourceBytes {
		return nil, fmt.Errorf("%s: larger than %d MiB", path, limits.SourceBytes>>20)
	}
	return data, err
}

// Word processors put in no-break spaces, and DOS ends a file with Control-Z.
var tidy = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u00a0", " ", "\ufeff", "", "\x1a", "")

// Decode returns data as UTF-8, with "\n" ending each line and no byte-order
// mark. It reads UTF-8, UTF-16 and UTF-32, and takes anything else as Latin-1.
func Decode(data []byte) string {
	if from := detect(data); from != nil {
		data, _ = from.NewDecoder().Bytes(data) // these replace bad input, and cannot fail
	}
	return tidy.Replace(string(data))
}

// EncodingNote says where a file that Decode takes as Latin-1 first fails to be UTF-8. It is ""
// for any other file.
func EncodingNote(name string, data []byte) string {
	if detect(data) != charmap.ISO8859_1 {
		return ""
	}
	valid := 0
	for {
		r, size := utf8.DecodeRune(data[valid:])
		if r == utf8.RuneError && size == 1 {
			break
		}
		valid += size
	}
	before := tidy.Replace(string(data[:valid]))
	line := LineAt(before, len(before))
	return fmt.Sprintf("%s:%d: this line is not UTF-8, so the whole file is read as Latin-1", Printable(name), line)
}

// LineAt is the number, from 1, of the line of decoded text that has the byte at offset.
func LineAt(decoded string, offset int) int { return 1 + strings.Count(decoded[:offset], "\n") }

func detect(data []byte) encoding.Encoding {
	var zeros [2]int // at even and at odd offsets
	for i, b := range data {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(data, []byte("\xfe\xff")), zeros[0] > len(data)/4:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case bytes.HasPrefix(data, []byte("\xff\xfe")), zeros[1] > len(data)/4:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case utf8.Valid(data):
		return nil
	}
	return charmap.ISO8859_1
}
