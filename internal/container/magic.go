package container

import (
	"bytes"
	"compress/zlib"
	"errors"
	"io"
	"slices"
)

// HeadBytes is as much of a file as HasMagic looks at.
const HeadBytes = 512

// A format is a kind of file that its first bytes give away.
type format struct {
	name     string
	hasMagic func(head []byte) bool
	// confirm, if set, looks at the whole file, since the magic number alone proves too little.
	confirm func(data []byte) bool
	unpack  func(data []byte) (Contents, error) // nil if it is only named
}

var formats = []format{
	{name: "a BIEF file", hasMagic: hasBIEFMagic, unpack: unpackBIEF},
	{name: "a gzip file", hasMagic: magicAt(0, "\x1f\x8b\x08"), unpack: unpackGzip},
	{name: "a bzip2 file", hasMagic: hasBzip2Magic, unpack: unpackBzip2},
	{name: "a zlib stream", hasMagic: hasZlibMagic, confirm: inflates, unpack: unpackZlib},

	{name: "a zip archive", hasMagic: magicAt(0, "PK\x03\x04", "PK\x05\x06")},
	{name: "an xz file", hasMagic: magicAt(0, "\xfd7zXZ\x00")},
	{name: "an lzma file", hasMagic: magicAt(0, "\x5d\x00\x00\x80\x00\xff\xff\xff\xff")},
	{name: "a zstd file", hasMagic: magicAt(0, "\x28\xb5\x2f\xfd")},
	{name: "an lz4 file", hasMagic: magicAt(0, "\x04\x22\x4d\x18")},
	{name: "an lzip file", hasMagic: magicAt(0, "LZIP\x01")},
	{name: "a 7z archive", hasMagic: magicAt(0, "7z\xbc\xaf\x27\x1c")},
	{name: "a RAR archive", hasMagic: magicAt(0, "Rar!\x1a\x07")},
	{name: "a tar archive", hasMagic: magicAt(257, "ustar\x0000", "ustar  \x00")},
	{name: "a PNG picture", hasMagic: magicAt(0, "\x89PNG\r\n\x1a\n")},
	{name: "a JPEG picture", hasMagic: magicAt(0, "\xff\xd8\xff\xe0", "\xff\xd8\xff\xe1")},
	{name: "a GIF picture", hasMagic: magicAt(0, "GIF87a", "GIF89a")},
	{name: "a PDF document", hasMagic: magicAt(0, "%PDF-")},
	{name: "an ELF file", hasMagic: magicAt(0, "\x7fELF")},
	{name: "a Mach-O executable", hasMagic: magicAt(0, "\xcf\xfa\xed\xfe")},
	{name: "a Windows executable", hasMagic: magicAt(0, "MZ\x90\x00\x03\x00")},
	{name: "a Git LFS pointer", hasMagic: magicAt(0, "version https://git-lfs.")},
	{name: "a web page", hasMagic: hasHTMLMagic},
}

// HasMagic is false if no file that begins so is anything but raw, whatever follows.
func HasMagic(head []byte) bool {
	head = head[:min(len(head), HeadBytes)]
	return slices.ContainsFunc(formats, func(f format) bool { return f.hasMagic(head) })
}

// identify returns nil for a file of no known format.
func identify(data []byte) *format {
	head := data[:min(len(data), HeadBytes)]
	for i, f := range formats {
		if f.hasMagic(head) && (f.confirm == nil || f.confirm(data)) {
			return &formats[i]
		}
	}
	return nil
}

func magicAt(offset int, magics ...string) func([]byte) bool {
	return func(head []byte) bool {
		rest := head[min(len(head), offset):]
		return slices.ContainsFunc(magics, func(magic string) bool { return bytes.HasPrefix(rest, []byte(magic)) })
	}
}

// hasBzip2Magic wants the mark of a block, or of the end, after the block size.
func hasBzip2Magic(head []byte) bool {
	return magicAt(0, "BZh")(head) && magicAt(4, "1AY&SY", "\x17\x72\x45\x38\x50\x90")(head)
}

func hasHTMLMagic(head []byte) bool {
	return bytes.HasPrefix(bytes.ToLower(bytes.TrimSpace(head)), []byte("<!doctype html"))
}

// hasZlibMagic knows the usual window size, at each level of compression.
func hasZlibMagic(head []byte) bool {
	return magicAt(0, "\x78\x01", "\x78\x5e", "\x78\x9c", "\x78\xda")(head)
}

// inflates tells a zlib stream from code, since 0x7801 is also SET A, [next word]. Other bytes
// fail to inflate almost at once.
func inflates(data []byte) bool {
	const enough = 1024
	stream, err := zlib.NewReader(bytes.NewReader(data))
	if err != nil {
		return false
	}
	_, err = io.CopyN(io.Discard, stream, enough)
	return err == nil || errors.Is(err, io.EOF)
}
