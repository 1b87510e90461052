package snapshot

import (
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
)

// These types are what a store has of the configuration, so that the next one can be compared with it.

// A File is what a disk's record says of the image under it.
type File struct {
	// Image has the path that diskimage.Folders makes, which holds wherever the folders are moved.
	Image diskimage.Image `cbor:"1,keyasint"`
	// Home is the data folder from which the file was last claimed. It only shows that a store has
	// been moved or copied, and finds nothing.
	Home     string `cbor:"2,keyasint,omitempty"`
	Base     uint64 `cbor:"3,keyasint,omitempty"` // the fingerprint of a shared file by itself
	Protects bool   `cbor:"4,keyasint,omitempty"` // the disk is protected because the file is read-only
}

// An Entry is what the configuration last said of a machine.
type Entry struct {
	// A change to either of these hashes needs a reboot.
	Program  uint64 `cbor:"1,keyasint"`
	Hardware uint64 `cbor:"2,keyasint"`

	// These change in place.
	Rate    uint32            `cbor:"3,keyasint,omitempty"`
	Lenient bool              `cbor:"4,keyasint,omitempty"`
	Images  []diskimage.Image `cbor:"5,keyasint,omitempty"` // one for each drive, with no Path if it has none
	Cables  []Cable           `cbor:"6,keyasint,omitempty"`
}

// Boots reports whether a machine that booted from one entry would do for the other.
func (e *Entry) Boots(other *Entry) bool {
	return e.Program == other.Program && e.Hardware == other.Hardware
}

// Equal reports whether two entries say the same. Either may be nil.
func (e *Entry) Equal(other *Entry) bool {
	if e == nil || other == nil {
		return e == other
	}
	sameSettings := e.Rate == other.Rate && e.Lenient == other.Lenient
	return e.Boots(other) && sameSettings && slices.Equal(e.Images, other.Images) && slices.Equal(e.Cables, other.Cables)
}

// WithImages is a copy of an entry with each image converted, or nil.
func (e *Entry) WithImages(convert func(diskimage.Image) diskimage.Image) *Entry {
	if e == nil {
		return nil
	}
	converted := *e
	converted.Images = make([]diskimage.Image, len(e.Images))
	for i, image := range e.Images {
		converted.Images[i] = convert(image)
	}
	return &converted
}

// Fingerprints are those of disks, by uuid.
type Fingerprints map[uint64]uint64

// Standing is how the configuration has left a machine, when that is not simply as its entry says.
type Standing struct {
	// Problem is why its entry could not be applied.
	Problem string `cbor:"1,keyasint,omitempty"`
	// Suspended says that the configuration has stopped it, and Status is what it goes back to.
	Suspended bool           `cbor:"2,keyasint,omitempty"`
	Status    machine.Status `cbor:"3,keyasint,omitempty"`
	// Seen is the disks as they were then.
	Seen Fingerprints `cbor:"4,keyasint,omitempty"`
}

// A Displacement says how a disk or a memory came to be kept.
type Displacement struct {
	Unix  int64        `cbor:"1,keyasint"`
	Why   string       `cbor:"2,keyasint"`
	Drive imxp.ClassID `cbor:"3,keyasint,omitempty"` // that a disk was in
	// InPlaceOf is the name of the image that the entry had for that drive, if a client had put this disk there.
	InPlaceOf string `cbor:"4,keyasint,omitempty"`
	// Superseded says that another disk took over this one's path.
	Superseded bool `cbor:"5,keyasint,omitempty"`
}
