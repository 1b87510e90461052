// Package diskimage opens the files that lie under disks.
//
// A file that the configuration names, or that is in the media folder, is claimed: it is locked,
// and written unless it is shared. Any other is only borrowed: it is read, with no lock. So
// nothing that a store says can make a server write a file, or keep another server from it.
package diskimage

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/internal/imagefile"
)

// An Image is the file of a disk, if Path is set. Stores have it.
type Image struct {
	Path string `cbor:"1,keyasint,omitempty"`
	// Shared leaves the file as it is, and gives the disk its own overlay.
	Shared bool `cbor:"2,keyasint,omitempty"`
	// Media says that a client opened it, from the media folder.
	Media bool `cbor:"3,keyasint,omitempty"`
	// Endian is the byte order that was given for it, or "".
	Endian string `cbor:"4,keyasint,omitempty"`
}

// Name is the file's name without its folder, or "".
func (i Image) Name() string {
	_, name := filepath.Split(i.Path)
	return name
}

// A Base is an open file, ready to lie under one disk.
type Base struct {
	disk.Backing
	Sectors     int
	Fingerprint uint64
	Through     bool // the disk's writes go on to it
	Protects    bool // it should be written and cannot be, or it has a write lock
	Format      imagefile.Description
}

// NewDisk returns a disk that has only what the base has.
func (b Base) NewDisk() *disk.Disk {
	d := &disk.Disk{Base: b.Backing, Sectors: b.Sectors, Through: b.Through, Protected: b.Protects}
	d.Recover(b.Fingerprint, nil)
	return d
}

// Blank is the base of a disk that has no file.
func Blank() Base { return Base{Sectors: disk.FloppySectors} }

// A backing is an open file as a disk.Backing.
type backing struct{ *imagefile.File }

func (b backing) ReadSector(index int, dst *disk.Sector) error {
	return b.Read(index, bus.Bytes(dst[:]))
}

func (b backing) WriteSector(index int, src *disk.Sector) error {
	return b.Write(index, bus.Bytes(src[:]))
}

// Read returns the sectors of an image that are not blank, and what kind of file it is.
func Read(image Image) (disk.Sectors, imagefile.Description, error) {
	file, err := imagefile.Open(image.Path, imagefile.Reading, imagefile.Options{Endian: image.Endian})
	if err != nil {
		return nil, imagefile.Description{}, err
	}
	contents, err := imagefile.NonBlank[disk.Sector](file)
	return contents, file.Description, errors.Join(err, file.Close())
}

// Copy returns a disk that has an image's contents but no tie to its file, and those contents.
// A missing file gives a blank disk, unless it was to be shared.
func Copy(image Image) (*disk.Disk, disk.Sectors, error) {
	contents, format, err := Read(image)
	if errors.Is(err, fs.ErrNotExist) && !image.Shared {
		format.Sectors = disk.FloppySectors
	} else if err != nil {
		return nil, nil, err
	}
	d := &disk.Disk{Sectors: format.Sectors, Protected: format.WriteLock}
	d.Recover(0, contents)
	return d, contents, nil
}
