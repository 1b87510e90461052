package container_test

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/isicpud/isicpud/internal/container"
	"github.com/isicpud/isicpud/internal/limits"
)

var payload = strings.Repeat("\x01\x02\r\n\xff\x00", 40)

func compress[Writer io.WriteCloser](t *testing.T, newWriter func(io.Writer) Writer, data string) string {
	var packed bytes.Buffer
	w := newWriter(&packed)
	_, err := io.WriteString(w, data)
	require.NoError(t, errors.Join(err, w.Close()))
	return packed.String()
}

// encode wraps its lines as mail does.
func encode(data string) string {
	digits := base64.StdEncoding.EncodeToString([]byte(data))
	var wrapped string
	for len(digits) > 76 {
		wrapped += digits[:76] + "\r\n"
		digits = digits[76:]
	}
	return wrapped + digits
}

func bief(payload string, headers ...string) string {
	headers = append(headers, fmt.Sprint("Payload-Length: ", len(payload)))
	return "BIEF/0.1\r\n" + strings.Join(headers, "\r\n") + "\r\n\r\n" + payload
}

func unpack(file string) (container.Contents, error) {
	return container.Unpack([]byte(file), func([]byte) bool { return false })
}

func TestEveryWayToPackOnePayload(t *testing.T) {
	deflated := compress(t, zlib.NewWriter, payload)
	plain := bief(encode(payload), "Encoding: Base64")
	usual := bief(encode(deflated), "Compression: Zlib", "Encoding: Base64")
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(usual)
	require.NoError(t, err)

	for file, format := range map[string]string{
		payload:                              "",
		deflated:                             "zlib",
		compress(t, gzip.NewWriter, payload): "gzip",
		compress(t, gzip.NewWriter, usual):   "BIEF in gzip",
		usual:                                "BIEF",
		wide:                                 "BIEF",
		"\ufeff\n" + usual + "\n\n":          "BIEF",
		plain:                                "BIEF",
		strings.ReplaceAll(plain, "\r", ""):  "BIEF",
		"BIEF/0.1\n\n" + payload:             "BIEF",
		bief(payload) + "\n":                 "BIEF",
		bief(deflated, "Compression: Zlib"):  "BIEF",
		bief(encode(payload), "Encoding: None", "no colon", "X: y", "  ENCODING :base64 "): "BIEF",
	} {
		contents, err := unpack(file)
		require.NoError(t, err, "%q", file)
		require.Equal(t, format, contents.Format)
		require.Equal(t, payload, string(contents.Data), "%q", file)
	}
}

func TestBIEFDescribesItsDisk(t *testing.T) {
	contents, err := unpack(bief("ab", "Byte-Order: little-endian", "Access: Read-Only", "Type: Hard-Disk"))
	require.NoError(t, err)
	require.Equal(t, container.Contents{Data: []byte("ab"), Format: "BIEF", Endian: "little", ReadOnly: true, HardDisk: true}, contents)

	contents, err = unpack(bief("PK\x03\x04", "Access: Read-Write", "Type: Floppy"))
	require.NoError(t, err)
	require.Equal(t, container.Contents{Data: []byte("PK\x03\x04"), Format: "BIEF", Endian: "big"}, contents)
}

func TestEveryCutIsAnError(t *testing.T) {
	for _, file := range []string{
		compress(t, gzip.NewWriter, payload),
		bief(payload),
		bief(strings.TrimRight(encode(compress(t, zlib.NewWriter, payload)), "="), "Compression: Zlib", "Encoding: Base64"),
	} {
		for length := len("BIEF/"); length < len(file); length++ {
			_, err := unpack(file[:length])
			require.Error(t, err, "%q", file[:length])
		}
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	twice := compress(t, gzip.NewWriter, compress(t, gzip.NewWriter, payload))
	plain := bief(encode(payload), "Encoding: Base64")
	for want, file := range map[string]string{
		"a gzip file that unpacks to more than 16 MiB":  compress(t, gzip.NewWriter, strings.Repeat("\x00", limits.UnpackedBytes+1)),
		"packed more than 2 times":                      compress(t, gzip.NewWriter, twice),
		"once its gzip is unpacked, it is a zip":        compress(t, gzip.NewWriter, "PK\x03\x04"),
		`its version is "2.0"`:                          "BIEF/2.0\n\n",
		`its Compression is "LZMA", and not None or Zl`: bief("ab", "Compression: LZMA"),
		"its payload is not Base64":                     bief("a!cd", "Encoding: Base64"),
		"a BIEF file that is cut short":                 plain[:len(plain)-40],
		"and its Payload-Length is 2":                   bief("ab") + "cd",
		"its payload has 3 bytes, and a word takes two": bief("abc"),
		"it has been saved as text":                     "\ufeff" + bief("ab"),
	} {
		_, err := unpack(file)
		require.ErrorContains(t, err, want)
	}
}
