package objects

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/diskimage"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

const defaultROMBytes = 2048

// UsesMedia reports whether Create would open a file of the media folder.
func UsesMedia(class imxp.ClassID, params imxp.Params) bool {
	switch class {
	case devices.ROM:
		return namesFile(params, tagROMMedia)
	case imxp.ClassDisk:
		return namesFile(params, tagDiskMedia)
	}
	return false
}

// namesFile reports whether a parameter is a media id other than 0, which means no file, as it
// does to isiCPU. One that is malformed counts, so that mediaPath refuses it.
func namesFile(params imxp.Params, tag uint8) bool {
	id, err := params.Uint(tag, 0, math.MaxUint64)
	return id != 0 || err != nil
}

// mediaPath finds the file for a media id. Several names can have one id, so it
// looks through the folder. If none is there it returns the name to make.
func (r *Registry) mediaPath(params imxp.Params, tag uint8, extension string) (path string, exists bool, err error) {
	number, err := params.Uint(tag, 0, math.MaxUint64)
	if err != nil {
		return "", false, err
	}
	if r.options.Media == "" {
		return "", false, imxp.Errorf(imxp.ErrNotFound, "the server has no media folder")
	}
	id := imxp.MediaID(number)
	entries, _ := os.ReadDir(r.options.Media) // a folder that cannot be read has no media
	for _, entry := range entries {
		name, fits := strings.CutSuffix(entry.Name(), extension)
		if !fits {
			continue
		}
		if found, err := imxp.ParseMediaID(name); err == nil && found == id {
			return filepath.Join(r.options.Media, entry.Name()), true, nil
		}
	}
	return filepath.Join(r.options.Media, id.String()+extension), false, nil
}

// mediaError leaves out the server's own paths.
func (r *Registry) mediaError(err error) error {
	folder := r.options.Media + string(filepath.Separator)
	return imxp.Errorf(imxp.ErrFile, "%s", strings.ReplaceAll(err.Error(), folder, ""))
}

func (r *Registry) newROM(params imxp.Params) (part, error) {
	var image []uint16
	size := uint64(defaultROMBytes)
	if namesFile(params, tagROMMedia) {
		var err error
		image, err = r.readROM(params)
		if err != nil {
			return nil, err
		}
		size = uint64(2 * len(image))
	}
	size, err := params.Uint(tagROMSize, size, math.MaxUint32)
	if err != nil {
		return nil, err
	}
	if size == 0 || size > bus.MemoryBytes {
		return nil, imxp.Errorf(imxp.ErrInvalid, "a ROM has from 1 to %d bytes, not %d", bus.MemoryBytes, size)
	}
	words := make([]uint16, (size+1)/2)
	copy(words, image)
	return newPeripheral(rom.New(words)), nil
}

func (r *Registry) readROM(params imxp.Params) ([]uint16, error) {
	path, exists, err := r.mediaPath(params, tagROMMedia, ".bin")
	if err != nil {
		return nil, err
	}
	if !exists {
		return nil, imxp.Errorf(imxp.ErrNotFound, "there is no %s in the media folder", filepath.Base(path))
	}
	data, err := text.ReadFile(path)
	if err != nil {
		return nil, r.mediaError(err)
	}
	// The flag's absence says little-endian, but yields to evidence.
	endian := program.Little
	if params.Has(tagROMBigEndian) || program.DetectEndian(data) == program.Big {
		endian = program.Big
	}
	if len(data) == 0 || len(data)%2 != 0 {
		return nil, imxp.Errorf(imxp.ErrFile, "%s has %d bytes, which is not a whole, non-zero number of words", filepath.Base(path), len(data))
	}
	return program.Words(data, endian), nil
}

func (r *Registry) createDisk(o *object, params imxp.Params) error {
	if namesFile(params, tagDiskMedia) {
		return r.createMediaDisk(o, params)
	}
	if err := r.openDisk(o, diskimage.Image{}); err != nil {
		return err
	}
	if params.Has(tagDiskHard) {
		o.medium().disk.Sectors = disk.HardSectors
	}
	return r.add(o)
}

// createMediaDisk makes a blank image if the media folder has none.
func (r *Registry) createMediaDisk(o *object, params imxp.Params) error {
	path, exists, err := r.mediaPath(params, tagDiskMedia, ".idi")
	if err != nil {
		return err
	}
	if !exists {
		if err := r.ledger.AddMediaFile(); err != nil {
			return err
		}
		if err := os.MkdirAll(r.options.Media, 0o777); err != nil {
			return imxp.Errorf(imxp.ErrFile, "the media folder cannot be made")
		}
	}
	err = r.openDisk(o, diskimage.Image{Path: path, Media: true})
	switch {
	case errors.Is(err, disk.ErrInUse):
		return imxp.Errorf(imxp.ErrLoaded, "%s is already in use", filepath.Base(path))
	case err != nil:
		return r.mediaError(err)
	}
	return r.add(o)
}
