package program

import (
	"encoding/binary"
	"fmt"

	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

// fromImage reads a program's bytes, in whichever order and for whichever CPU they fit.
// Its notes do not name the file.
func fromImage(data []byte, options Options) (*asm.Program, error) {
	words, note, err := decodeImage(data, options.Endian)
	if err != nil {
		return nil, err
	}
	p := fromWords(words, options)
	if note != "" {
		p.Notes = append(p.Notes, note)
	}
	return p, nil
}

// fromWords is fromImage for words whose byte order is settled.
func fromWords(words []uint16, options Options) *asm.Program {
	p := &asm.Program{Words: words}
	if options.CPU != nil {
		p.CPU = *options.CPU
	}
	return p
}

func decodeImage(data []byte, endian string) (words []uint16, note string, err error) {
	if len(data)%2 != 0 {
		return nil, "", fmt.Errorf("its length, %d bytes, is odd, and a word takes two", len(data))
	}
	if endian == "" {
		if endian = DetectEndian(data); endian == "" {
			endian = Big
		}
		note = "read as " + endian + "-endian"
	}
	return Words(data, endian), note, nil
}

func byteOrder(endian string) binary.ByteOrder {
	if endian == Little {
		return binary.LittleEndian
	}
	return binary.BigEndian
}

// Words reads an image, ignoring any odd byte at its end.
func Words(data []byte, endian string) []uint16 {
	words := make([]uint16, len(data)/2)
	for i := range words {
		words[i] = byteOrder(endian).Uint16(data[2*i:])
	}
	return words
}

// Image is the inverse of Words.
func Image(words []uint16, endian string) []byte {
	data := make([]byte, 2*len(words))
	for i, word := range words {
		byteOrder(endian).PutUint16(data[2*i:], word)
	}
	return data
}
