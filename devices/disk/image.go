package disk

import (
	"errors"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/imagefile"
)

// An image is a file as a Backing.
type image struct{ *imagefile.File }

func (m image) ReadSector(index int, dst *Sector) error  { return m.Read(index, bus.Bytes(dst[:])) }
func (m image) WriteSector(index int, src *Sector) error { return m.Write(index, bus.Bytes(src[:])) }

// ErrInUse means that an image would have a second writer, or a writer and a reader.
var ErrInUse = imagefile.ErrInUse

// Open returns the disk in an image file, which it makes if there is none, and is its only writer.
// The disk is protected if the file cannot be written, or is in BIEF or compressed. A raw image is
// big-endian unless its name ends in .idi, and reads as zeros past its end.
func Open(path string) (*Disk, error) { return open(path, imagefile.Writing) }

// OpenProtected returns the disk in an image file that nobody may write meanwhile.
func OpenProtected(path string) (*Disk, error) { return open(path, imagefile.Reading) }

// OpenUnlocked is OpenProtected, but neither keeps a writer out nor is kept out by one.
func OpenUnlocked(path string) (*Disk, error) { return open(path, imagefile.Unlocked) }

func open(path string, access imagefile.Access) (*Disk, error) {
	file, err := imagefile.Open(path, access, imagefile.Options{})
	if err != nil {
		return nil, err
	}
	return &Disk{Base: image{file}, Through: file.Writable, Sectors: file.Sectors, Protected: !file.Writable}, nil
}

// ConvertImage goes between little-endian and the byte order of the raw image at
// path, in place and in either direction.
func ConvertImage(path string, data []byte) { imagefile.Convert(data, imagefile.EndianByName(path)) }

// ReadImage returns the sectors of a file that are not blank, and how many its disk has.
func ReadImage(path string) (sectors Sectors, size int, err error) {
	d, err := OpenProtected(path)
	if err != nil {
		return nil, 0, err
	}
	sectors, err = imagefile.NonBlank[Sector](d.Base.(image).File)
	return sectors, d.Sectors, errors.Join(err, d.Close())
}
