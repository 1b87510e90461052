package disk

import (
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

// An image is a disk in a file. It is big-endian unless its name ends in .idi,
// and reads as zeros past its end.
type image struct{ *os.File }

// Close does not leave the lock to the closing of the file, which a child process that is just
// starting could delay.
func (m image) Close() error {
	durable.Unlock(m.File)
	return m.File.Close()
}

// ErrInUse means that an image would have a second writer, or a writer and a reader.
var ErrInUse = errors.New("another machine is using the image")

// Open returns the disk in an image file, which it makes if there is none, and is
// its only writer. The disk is protected if the file cannot be written.
func Open(path string) (*Disk, error) {
	file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
	if errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) {
		if disk, readErr := OpenProtected(path); readErr == nil {
			return disk, nil
		}
	}
	if err != nil {
		return nil, err
	}
	durable.SyncFolder(path)
	return fromFile(file, true)
}

// OpenProtected returns the disk in an image file that nobody may write meanwhile.
func OpenProtected(path string) (*Disk, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	return fromFile(file, false)
}

// OpenUnlocked is OpenProtected, but neither keeps a writer out nor is kept out by one.
func OpenUnlocked(path string) (*Disk, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	sectors, err := sectorsOf(file)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Disk{Base: image{file}, Sectors: sectors, Protected: true}, nil
}

func fromFile(file *os.File, writable bool) (*Disk, error) {
	sectors, err := sectorsOf(file)
	if err == nil && !durable.Lock(file, writable) {
		err = fmt.Errorf("%s: %w", file.Name(), ErrInUse)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return &Disk{Base: image{file}, Through: writable, Sectors: sectors, Protected: !writable}, nil
}

func sectorsOf(file *os.File) (int, error) {
	info, err := file.Stat()
	switch {
	case err != nil:
		return 0, err
	case !info.Mode().IsRegular():
		return 0, fmt.Errorf("%s: not a regular file", file.Name())
	case info.Size() > HardSectors*SectorBytes:
		return 0, fmt.Errorf("%s: %d bytes is more than the largest disk holds (%d)", file.Name(), info.Size(), HardSectors*SectorBytes)
	case info.Size() > FloppySectors*SectorBytes:
		return HardSectors, nil
	}
	return FloppySectors, nil
}

func (m image) ReadSector(index int, dst *Sector) error {
	data := bus.Bytes(dst[:])
	n, err := m.ReadAt(data, int64(index)*SectorBytes)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	clear(data[n:])
	ConvertImage(m.Name(), data)
	return nil
}

func (m image) WriteSector(index int, src *Sector) error {
	stored := *src
	ConvertImage(m.Name(), bus.Bytes(stored[:]))
	_, err := m.WriteAt(bus.Bytes(stored[:]), int64(index)*SectorBytes)
	return err
}

// ConvertImage goes between little-endian and the byte order of the image at
// path, in place and in either direction.
func ConvertImage(path string, data []byte) {
	if !strings.EqualFold(filepath.Ext(path), ".idi") {
		for i := 0; i+1 < len(data); i += 2 {
			data[i], data[i+1] = data[i+1], data[i]
		}
	}
}

// ReadImage returns the sectors of a file that are not blank, and how many its disk has.
func ReadImage(path string) (sectors Sectors, size int, err error) {
	d, err := OpenProtected(path)
	if err != nil {
		return nil, 0, err
	}
	sectors = Sectors{}
	for index := 0; index < d.Sectors && err == nil; index++ {
		var sector Sector
		err = d.ReadSector(index, &sector)
		if sector != (Sector{}) {
			sectors[index] = new(sector)
		}
	}
	return sectors, d.Sectors, errors.Join(err, d.Close())
}
