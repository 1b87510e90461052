// Package container unpacks the files that an image may come in, and names those that it cannot.
// docs/files.md lists them.
package container

import (
	"bytes"
	"compress/bzip2"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/internal/limits"
)

// Contents are what a container holds.
type Contents struct {
	Data []byte
	// Format is such as "gzip" or "BIEF in gzip". It is "" if the file was no container, and Data is all of it.
	Format string

	// Only BIEF says the rest.

	Endian   string // "big" or "little"
	ReadOnly bool
	HardDisk bool
}

// A MagicError is about a file that cannot be read as what its first bytes say that it is. A raw
// image may begin with those by chance.
type MagicError struct {
	Format string // as in "a zip archive"
	Damage error  // nil for a format that is never read
}

func (e *MagicError) Error() string {
	if e.Damage == nil {
		return fmt.Sprintf("it is %s, which isicpud does not read", e.Format)
	}
	if errors.Is(e.Damage, io.ErrUnexpectedEOF) {
		return fmt.Sprintf("it is %s that is cut short", e.Format)
	}
	return fmt.Sprintf("it is %s that is damaged (%v)", e.Format, e.Damage)
}

// LikelyChance reports whether only the three bytes of gzip's magic number fit, and nothing after them.
func (e *MagicError) LikelyChance() bool {
	const soon = 16 // bytes into the stream
	offset, corrupt := errors.AsType[flate.CorruptInputError](e.Damage)
	return corrupt && offset < soon
}

var errTooLarge = fmt.Errorf("unpacks to more than %d MiB", limits.UnpackedBytes>>20)

// Unpack takes off every layer of a file. isRaw says whether what a layer held is to be left as it is.
func Unpack(data []byte, isRaw func([]byte) bool) (Contents, error) {
	contents := Contents{Data: data}
	for layers := 0; !isRaw(contents.Data); layers++ {
		f := identify(contents.Data)
		if f == nil {
			break
		}
		if layers == limits.ContainerLayers {
			return Contents{}, fmt.Errorf("it is packed more than %d times over", limits.ContainerLayers)
		}
		inner, err := f.read(contents.Data)
		if err != nil && layers > 0 {
			// Not a MagicError, since the file is certainly no raw image.
			return Contents{}, fmt.Errorf("once its %s is unpacked, %s", contents.Format, err.Error())
		}
		if err != nil {
			return Contents{}, err
		}
		if layers > 0 {
			inner.Format += " in " + contents.Format
		}
		contents = inner
		if contents.Endian != "" { // what BIEF holds is words
			break
		}
	}
	return contents, nil
}

func (f *format) read(data []byte) (Contents, error) {
	if f.unpack == nil {
		return Contents{}, &MagicError{Format: f.name}
	}
	contents, err := f.unpack(data)
	switch {
	case errors.Is(err, io.ErrUnexpectedEOF):
		return Contents{}, &MagicError{Format: f.name, Damage: io.ErrUnexpectedEOF}
	case errors.Is(err, errTooLarge), errors.Is(err, errUnsupported):
		return Contents{}, fmt.Errorf("it is %s that %w", f.name, err)
	case err != nil:
		return Contents{}, &MagicError{Format: f.name, Damage: err}
	}
	return contents, nil
}

// InnerName is a file's name without any ending that compressing it has added.
func InnerName(name string) string {
	extension := filepath.Ext(name)
	if slices.Contains([]string{".gz", ".bz2", ".zlib", ".zz", ".z"}, strings.ToLower(extension)) {
		return strings.TrimSuffix(name, extension)
	}
	return name
}

func unpackGzip(data []byte) (Contents, error) {
	stream, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return Contents{}, err
	}
	data, err = readBounded(stream)
	return Contents{Data: data, Format: "gzip"}, err
}

func unpackBzip2(data []byte) (Contents, error) {
	data, err := readBounded(bzip2.NewReader(bytes.NewReader(data)))
	return Contents{Data: data, Format: "bzip2"}, err
}

func unpackZlib(data []byte) (Contents, error) {
	packed := bytes.NewReader(data)
	stream, err := zlib.NewReader(packed)
	if err != nil {
		return Contents{}, err
	}
	data, err = readBounded(stream)
	if err == nil && packed.Len() > 0 {
		err = fmt.Errorf("%d bytes follow its end", packed.Len())
	}
	return Contents{Data: data, Format: "zlib"}, err
}

func readBounded(stream io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(stream, limits.UnpackedBytes+1))
	if len(data) > limits.UnpackedBytes {
		return nil, errTooLarge
	}
	return data, err
}
