package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/bits"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/isicpud/isicpud/bus"
)

// An image is a disk in a file. It is big-endian unless its name ends in .idi,
// and reads as zeros past its end.
type image struct {
	*os.File
	bigEndian bool
}

// Open returns the disk in an image file, which it makes if there is none. The
// disk is protected if the file cannot be written.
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
	return fromFile(file, false)
}

// OpenProtected returns the disk in an image file that it will only read.
func OpenProtected(path string) (*Disk, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	return fromFile(file, true)
}

func fromFile(file *os.File, protected bool) (*Disk, error) {
	sectors, err := sectorsOf(file)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	bigEndian := !strings.EqualFold(filepath.Ext(file.Name()), ".idi")
	return &Disk{Backing: image{file, bigEndian}, Sectors: sectors, Protected: protected}, nil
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
	m.convert(dst)
	return nil
}

func (m image) WriteSector(index int, src *Sector) error {
	stored := *src
	m.convert(&stored)
	_, err := m.WriteAt(bus.Bytes(stored[:]), int64(index)*SectorBytes)
	return err
}

// convert goes between the file's byte order and the host's.
func (m image) convert(sector *Sector) {
	if m.bigEndian {
		for i, word := range sector {
			sector[i] = bits.ReverseBytes16(word)
		}
	}
}
