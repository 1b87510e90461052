package program

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/toolchain/asm"
)

const noteOfV11 = "inferred the CPU version 1.1"

// fromImage reads a program's bytes, in whichever order and for whichever CPU they fit.
// Its notes do not name the file.
func fromImage(data []byte, options Options) (*asm.Program, error) {
	if len(data)%2 != 0 {
		return nil, fmt.Errorf("its length, %d bytes, is odd, and a word takes two", len(data))
	}
	if options.Endian != "" {
		return fromWords(Words(data, options.Endian), options), nil
	}
	orders := map[isa.Version]string{}
	p := choose(options.version(), func(version isa.Version) []uint16 {
		orders[version] = cmp.Or(detectEndian(version, data), Big)
		return Words(data, orders[version])
	})
	p.Notes = slices.Insert(p.Notes, 0, "read as "+orders[p.CPU]+"-endian")
	return p, nil
}

// fromWords is fromImage for words whose byte order is settled.
func fromWords(words []uint16, options Options) *asm.Program {
	return choose(options.version(), func(isa.Version) []uint16 { return words })
}

// version is nil if it is to be inferred. parse has checked it.
func (o Options) version() *isa.Version {
	version, err := isa.ParseVersion(o.CPU)
	if err != nil {
		return nil
	}
	return &version
}

// choose takes the version that is given. Otherwise it takes 1.7, unless only 1.1 fits.
func choose(given *isa.Version, wordsFor func(isa.Version) []uint16) *asm.Program {
	if given != nil {
		return &asm.Program{Words: wordsFor(*given), CPU: *given}
	}
	usual := wordsFor(isa.V17)
	early := wordsFor(isa.V11)
	if Assess(isa.V11, early).Beats(Assess(isa.V17, usual)) {
		return &asm.Program{Words: early, CPU: isa.V11, Notes: []string{noteOfV11}}
	}
	return &asm.Program{Words: usual}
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
