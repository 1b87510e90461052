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

	"github.com/isicpud/isicpud/devices/disk"
)

// An Image is the file of a disk, if Path is set. Stores have it.
type Image struct {
	Path string `cbor:"1,keyasint,omitempty"`
	// Shared leaves the file as it is, and gives the disk its own overlay.
	Shared bool `cbor:"2,keyasint,omitempty"`
	// Media says that a client opened it, from the media folder.
	Media bool `cbor:"3,keyasint,omitempty"`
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
	Protects    bool // it should be written, and cannot be
}

// NewDisk returns a disk that has only what the base has.
func (b Base) NewDisk() *disk.Disk {
	d := &disk.Disk{Base: b.Backing, Sectors: b.Sectors, Through: b.Through, Protected: b.Protects}
	d.Recover(b.Fingerprint, nil)
	return d
}

// Blank is the base of a disk that has no file.
func Blank() Base { return Base{Sectors: disk.FloppySectors} }

// Copy returns a disk that has an image's contents but no tie to its file, and those contents.
// A missing file gives a blank disk, unless it was to be shared.
func Copy(image Image) (*disk.Disk, disk.Sectors, error) {
	contents, size, err := disk.ReadImage(image.Path)
	if errors.Is(err, fs.ErrNotExist) && !image.Shared {
		size = disk.FloppySectors
	} else if err != nil {
		return nil, nil, err
	}
	d := &disk.Disk{Sectors: size}
	d.Recover(0, contents)
	return d, contents, nil
}
