// Package imagefile reads and writes the file of a disk, as docs/files.md describes. A raw image is
// used in place. One in a container is unpacked into memory, and its file is never written.
package imagefile

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/durable"
)

// Sizes of disks.
const (
	SectorBytes = 1024
	FloppyBytes = 1440 * SectorBytes
	HardBytes   = 5120 * SectorBytes
)

// Byte orders.
const (
	Big    = "big"
	Little = "little"
)

// ErrInUse means that an image would have a second writer, or a writer and a reader.
var ErrInUse = errors.New("another machine is using the image")

// An Access is how a file is opened and locked.
type Access uint8

// Kinds of access.
const (
	// Unlocked reads a file, and neither keeps a writer out nor is kept out by one.
	Unlocked Access = iota
	// Reading keeps writers out.
	Reading
	// Writing makes the file if it is missing, and is its only user. It is Reading for a file that cannot be written.
	Writing
)

// Options override what would otherwise be inferred.
type Options struct {
	Endian string // Big, Little, or "" for the file's own
	Raw    bool   // take the bytes as they are, though they seem to be a container that cannot be read
}

// A File is an open image, which reads as zeros past its end. It may be read while it is written,
// but takes one write at a time.
type File struct {
	Description
	Writable bool

	file     *os.File
	contents io.ReaderAt // the file itself, if it is raw
	endian   string
}

// Open opens the image at a path.
func Open(path string, access Access, options Options) (*File, error) {
	if err := CheckEndian(options.Endian); err != nil {
		return nil, fmt.Errorf("%s: its byte order: %w", path, err)
	}
	file, writable, err := openFile(path, access)
	if err != nil {
		return nil, err
	}
	f := &File{file: file, contents: file}
	if err := f.identify(options.Raw); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), file.Close())
	}
	f.endian = cmp.Or(options.Endian, f.Endian)
	f.Writable = writable && f.Container == ""
	if access != Unlocked && !durable.Lock(file, f.Writable) {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, ErrInUse), file.Close())
	}
	return f, nil
}

func openFile(path string, access Access) (file *os.File, writable bool, err error) {
	if access != Writing {
		file, err = os.Open(path)
		return file, false, err
	}
	file, err = os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		if file, readErr := os.Open(path); readErr == nil {
			return file, false, nil
		}
	}
	if err != nil {
		return nil, false, err
	}
	durable.SyncFolder(path)
	return file, true, nil
}

// Close does not leave the lock to the closing of the file, which a child process that is just
// starting could delay.
func (f *File) Close() error {
	durable.Unlock(f.file)
	return f.file.Close()
}

// Stat describes the open file, which may no longer be the one at its path.
func (f *File) Stat() (fs.FileInfo, error) { return f.file.Stat() }

// Sync makes the writes so far durable.
func (f *File) Sync() error { return f.file.Sync() }

// Read fills some sectors with little-endian words, starting from an index.
func (f *File) Read(index int, sectors []byte) error {
	n, err := f.contents.ReadAt(sectors, int64(index)*SectorBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	clear(sectors[n:])
	Convert(sectors, f.endian)
	return nil
}

// NonBlank reads the sectors that are not all zeros, by index.
func NonBlank[Sector ~[SectorBytes / 2]uint16](f *File) (map[int]*Sector, error) {
	sectors := map[int]*Sector{}
	for index := range f.Sectors {
		var words [SectorBytes / 2]uint16
		if err := f.Read(index, bus.Bytes(words[:])); err != nil {
			return nil, err
		}
		if words != [SectorBytes / 2]uint16{} {
			sectors[index] = new(Sector(words))
		}
	}
	return sectors, nil
}

// Write takes one sector of little-endian words.
func (f *File) Write(index int, sector []byte) error {
	if !f.Writable {
		return fmt.Errorf("%s: the image is write-protected", f.file.Name())
	}
	stored := bytes.Clone(sector)
	Convert(stored, f.endian)
	if err := f.keepRaw(index, stored); err != nil {
		return err
	}
	_, err := f.file.WriteAt(stored, int64(index)*SectorBytes)
	return err
}

// CheckEndian allows "", for none.
func CheckEndian(endian string) error {
	if endian != "" && endian != Big && endian != Little {
		return fmt.Errorf("%q is not big or little", endian)
	}
	return nil
}

// EndianByName is the byte order of an image that does not say.
func EndianByName(path string) string {
	if strings.EqualFold(filepath.Ext(path), ".idi") {
		return Little
	}
	return Big
}

// Convert goes between little-endian and a byte order, in place and in either direction.
func Convert(data []byte, endian string) {
	if endian == Little {
		return
	}
	for i := 0; i+1 < len(data); i += 2 {
		data[i], data[i+1] = data[i+1], data[i]
	}
}
