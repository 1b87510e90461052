package diskimage

import (
	"os"
	"path/filepath"
)

// Folders turn the paths of images into the form that a store has, and back. That form is
// relative, so it finds the right file after the folders have been moved or copied together.
// Both are absolute, or "".
type Folders struct {
	Data  string
	Media string
}

func (f Folders) anchor(image Image) string {
	if image.Media {
		return f.Media
	}
	return f.Data
}

// Relative is an image as a store has it.
func (f Folders) Relative(image Image) Image {
	anchor := f.anchor(image)
	if image.Path == "" || anchor == "" {
		return image
	}
	if relative, err := filepath.Rel(anchor, image.Path); err == nil { // or it is on another drive
		image.Path = filepath.ToSlash(relative)
	}
	return image
}

// Resolve undoes Relative.
func (f Folders) Resolve(image Image) Image {
	if image.Path != "" && !filepath.IsAbs(image.Path) {
		image.Path = filepath.Join(f.anchor(image), filepath.FromSlash(image.Path))
	}
	return image
}

// FromVersion1 makes an image of the absolute path that a store of version 1 has, which does not
// say whether the file was in the media folder.
func (f Folders) FromVersion1(path string, shared bool) Image {
	image := Image{Path: path, Shared: shared}
	if f.Media == "" || shared || filepath.Ext(path) != ".idi" {
		return image
	}
	folder := filepath.Dir(path)
	inMedia := Image{Path: filepath.Join(f.Media, image.Name()), Media: true}
	if folder == f.Media {
		return inMedia
	}
	_, err := os.Stat(inMedia.Path)
	if err == nil && filepath.Base(folder) == filepath.Base(f.Media) { // the folder has been moved or copied
		return inMedia
	}
	return image
}
