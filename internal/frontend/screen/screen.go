// Package screen saves what displays show.
package screen

import (
	"bytes"
	"image"
	"image/png"
)

// PNG encodes a display's picture, enlarged by a whole factor to a size that is
// comfortable to look at.
func PNG(picture *image.RGBA) []byte {
	const comfortableWidth = 640
	scale := max(1, comfortableWidth/picture.Rect.Dx())
	large := image.NewRGBA(image.Rectangle{Max: picture.Rect.Size().Mul(scale)})
	for y := range large.Rect.Dy() {
		for x := range large.Rect.Dx() {
			large.SetRGBA(x, y, picture.RGBAAt(x/scale, y/scale))
		}
	}
	var encoded bytes.Buffer
	_ = png.Encode(&encoded, large) // a buffer takes every write
	return encoded.Bytes()
}
