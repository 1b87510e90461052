package imagefile

// A guest chooses every byte of a raw image, so no contents can prove that a file is not raw. Its
// length can: a file that is exactly as long as a whole disk is always raw. keepRaw gives that length
// to any file that a write could make into a container.

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/isicpud/isicpud/internal/container"
	"github.com/isicpud/isicpud/internal/limits"
)

// A Description is what kind of image a file is.
type Description struct {
	Sectors int    // of its disk
	Endian  string // that it has if none is given
	// Container is its format, or "" if it is raw.
	Container string
	// WriteLock says that the image asks for every copy of it to be write-protected.
	WriteLock bool
	// Doubt is what a raw image would be taken for by its first bytes, or "".
	Doubt string
}

var errNotRegular = errors.New("not a regular file")

// A FormatError is about a file that does not seem to be raw, and cannot be unpacked.
type FormatError struct {
	cause     error
	fileBytes int64
}

func (e *FormatError) Error() string {
	if _, byMagic := errors.AsType[*container.MagicError](e.cause); !byMagic || e.fileBytes > HardBytes {
		return e.cause.Error()
	}
	return fmt.Sprintf("%v; if it is a raw image after all, pad it with zeros to %d bytes", e.cause, diskBytes(e.fileBytes))
}

// diskBytes is the size of the disk that holds so many bytes.
func diskBytes(size int64) int64 {
	if size > FloppyBytes {
		return HardBytes
	}
	return FloppyBytes
}

func isWholeDisk(size int64) bool { return size == diskBytes(size) }

// describe takes all of a file's data, or none if it can only be raw. It returns what a container holds, or else data.
func describe(name string, data []byte, size int64, raw bool) (d Description, unpacked []byte, err error) {
	contents, err := container.Unpack(data, func(data []byte) bool { return isWholeDisk(int64(len(data))) })
	isWords := contents.Endian != "" || isWholeDisk(int64(len(contents.Data)))
	if form := pastedForm(contents.Data); form != "" && !isWords {
		err = &container.MagicError{Format: form}
	}
	magic, byMagic := errors.AsType[*container.MagicError](err)
	switch {
	case byMagic && (raw || magic.LikelyChance() && size%SectorBytes == 0):
		d.Doubt = magic.Format
	case err != nil && raw:
		d.Doubt = "a compressed or BIEF file"
	case err != nil:
		return Description{}, nil, &FormatError{cause: err, fileBytes: size}
	case contents.Format != "":
		name = container.InnerName(name)
		data = contents.Data
		size = int64(len(data))
	}
	if size > HardBytes {
		return Description{}, nil, fmt.Errorf("%d bytes is more than the largest disk holds (%d)", size, HardBytes)
	}
	if contents.HardDisk {
		size = HardBytes
	}
	d.Sectors = int(diskBytes(size) / SectorBytes)
	d.Endian = cmp.Or(contents.Endian, EndianByName(name))
	d.Container = contents.Format
	d.WriteLock = contents.ReadOnly
	return d, data, nil
}

// Decode returns the whole disk that a file's data stands for, as little-endian words.
func Decode(name string, data []byte, endian string) ([]byte, Description, error) {
	d, data, err := describe(name, data, int64(len(data)), false)
	if err != nil {
		return nil, Description{}, fmt.Errorf("%s: %w", name, err)
	}
	contents := make([]byte, d.Sectors*SectorBytes)
	copy(contents, data)
	Convert(contents, cmp.Or(endian, d.Endian))
	return contents, d, nil
}

// Describe looks at the image at a path. It does not open a pipe, which would wait for a writer.
func Describe(path string) (Description, error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return Description{}, fmt.Errorf("%s: %w", path, errNotRegular)
	}
	f, err := Open(path, Unlocked, Options{})
	if err != nil {
		return Description{}, err
	}
	return f.Description, f.Close()
}

func (f *File) identify(raw bool) error {
	info, err := f.file.Stat()
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return errNotRegular
	}
	data, size, err := f.readIfPacked()
	if err != nil {
		return err
	}
	f.Description, data, err = describe(f.file.Name(), data, size, raw)
	if f.Container != "" {
		f.contents = bytes.NewReader(data)
	}
	return err
}

// readIfPacked returns no data for a file that can only be raw.
func (f *File) readIfPacked() (data []byte, size int64, err error) {
	head, size, err := f.headAndSize()
	if err != nil || isWholeDisk(size) || size > limits.UnpackedBytes || !mayNotBeRaw(head) {
		return nil, size, err
	}
	data = make([]byte, size)
	_, err = f.file.ReadAt(data, 0)
	return data, size, err
}

// headAndSize goes in that order, since another process's keepRaw changes them in the other.
func (f *File) headAndSize() (head []byte, size int64, err error) {
	head = make([]byte, container.HeadBytes)
	n, err := f.file.ReadAt(head, 0)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, 0, err
	}
	info, err := f.file.Stat()
	if err != nil {
		return nil, 0, err
	}
	return head[:n], info.Size(), nil
}

// keepRaw comes before a sector is written. If the file has a magic number, or is about to, it is
// padded to a whole disk. That is synced first, so that no crash can leave the one without the other.
func (f *File) keepRaw(index int, stored []byte) error {
	head, size, err := f.headAndSize()
	if err != nil {
		return err
	}
	head = append(head, make([]byte, container.HeadBytes-len(head))...) // as the write will leave it
	if !mayNotBeRaw(head) && (index != 0 || !mayNotBeRaw(stored)) {
		return nil
	}
	whole := diskBytes(max(size, int64(index+1)*SectorBytes))
	if size >= whole {
		return nil
	}
	if err := f.file.Truncate(whole); err != nil {
		return err
	}
	return f.file.Sync()
}

// Note says how the image is read, unless it is plainly raw. written says that the file would
// otherwise get the guest's writes.
func (d Description) Note(name string, written bool) string {
	switch {
	case d.Doubt != "":
		return fmt.Sprintf("%s begins like %s, but is read as raw sectors", name, d.Doubt)
	case d.Container == "":
		return ""
	case d.WriteLock:
		return fmt.Sprintf("%s is read as %s, and is write-protected as its header asks", name, d.Container)
	case written:
		return fmt.Sprintf("%s is read as %s, and so is write-protected (isicpud disk convert makes a raw copy)", name, d.Container)
	}
	return fmt.Sprintf("%s is read as %s", name, d.Container)
}
