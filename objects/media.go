package objects

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/devices/rom"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
	"github.com/isicpud/isicpud/internal/toolchain/program"
)

const defaultROMBytes = 2048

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
		if name, fits := strings.CutSuffix(entry.Name(), extension); fits {
			if found, err := imxp.ParseMediaID(name); err == nil && found == id {
				return filepath.Join(r.options.Media, entry.Name()), true, nil
			}
		}
	}
	return filepath.Join(r.options.Media, id.String()+extension), false, nil
}

// mediaError leaves out the server's own paths.
func (r *Registry) mediaError(err error) error {
	return imxp.Errorf(imxp.ErrFile, "%s", strings.ReplaceAll(err.Error(), r.options.Media+string(filepath.Separator), ""))
}

func (r *Registry) newROM(params imxp.Params) (*rom.ROM, error) {
	var image []uint16
	size := uint64(defaultROMBytes)
	if params.Has(tagROMMedia) {
		var err error
		if image, err = r.readROM(params); err != nil {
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
	return rom.New(words), nil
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

func (r *Registry) createDisk(o *object, params imxp.Params) (*object, error) {
	if !params.Has(tagDiskMedia) {
		_, err := r.addDisk(o, nil)
		if err == nil && params.Has(tagDiskHard) {
			o.part.(*disk.Disk).Sectors = disk.HardSectors
		}
		return o, err
	}
	path, exists, err := r.mediaPath(params, tagDiskMedia, ".idi")
	if err != nil {
		return nil, err
	}
	if !exists {
		if r.usage.files++; r.usage.files > limits.MediaFiles {
			return nil, imxp.Errorf(imxp.ErrNoMemory, "the server has made its limit of %d blank disks", limits.MediaFiles)
		}
		if err := os.MkdirAll(r.options.Media, 0o777); err != nil {
			return nil, imxp.Errorf(imxp.ErrFile, "the media folder cannot be made")
		}
	}
	o.image.Path = path
	switch _, err := r.addDisk(o, nil); {
	case errors.Is(err, disk.ErrInUse):
		return nil, imxp.Errorf(imxp.ErrLoaded, "%s is already in use", filepath.Base(path))
	case imxp.ErrnoOf(err) == imxp.ErrFailed:
		return nil, r.mediaError(err)
	default:
		return o, err
	}
}
