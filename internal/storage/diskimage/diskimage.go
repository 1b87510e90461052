// Package diskimage opens the files that lie under disks.
package diskimage

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/isicpud/isicpud/devices/disk"
)

// An Image is the file of a disk, if Path is set.
type Image struct {
	Path string
	// Shared leaves the file as it is, and gives the disk its own overlay.
	Shared bool
}

// Name is the file's name without its folder, or "".
func (i Image) Name() string {
	_, name := filepath.Split(i.Path)
	return name
}

// Open returns a disk over an image, or a blank one if there is no Path. journaled is what the
// store holds of the disk, which is newer than the file.
func (p *Pool) Open(image Image, journaled disk.Sectors) (*disk.Disk, error) {
	d, fingerprint, err := p.open(image)
	if err != nil {
		return nil, err
	}
	d.Recover(fingerprint, journaled)
	return d, nil
}

func (p *Pool) open(image Image) (d *disk.Disk, fingerprint uint64, err error) {
	switch {
	case image.Path == "":
		return &disk.Disk{Sectors: disk.FloppySectors}, 0, nil
	case image.Shared:
		return p.openShared(image.Path)
	default:
		return openFile(disk.Open, image.Path)
	}
}

func openFile(open func(path string) (*disk.Disk, error), path string) (d *disk.Disk, fingerprint uint64, err error) {
	d, err = open(path)
	if err != nil {
		return nil, 0, err
	}
	fingerprint, err = disk.Survey(d.Base, d.Sectors)
	if err != nil {
		return nil, 0, errors.Join(err, d.Close())
	}
	return d, fingerprint, nil
}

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
