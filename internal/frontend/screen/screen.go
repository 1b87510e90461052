// Package screen saves what displays show.
package screen

import (
	"bytes"
	"image"
	"image/png"

	"github.com/isicpud/isicpud/internal/emulation/display"
)

// PNG encodes a display's picture, enlarged by a whole factor to a size that is
// comfortable to look at.
func PNG(picture *image.RGBA) []byte {
	const comfortableWidth = 640
	large := display.Enlarge(picture, comfortableWidth)
	var encoded bytes.Buffer
	_ = png.Encode(&encoded, large) // a buffer takes every write
	return encoded.Bytes()
}
