// Package snapshot is the format of saved objects and of recordings.
// docs/storage.md describes it. A field's number is never reused.
package snapshot

import (
	"bytes"
	"fmt"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// An Object is one object, and whatever is attached to it.
type Object struct {
	Class    imxp.ClassID `cbor:"1,keyasint"`
	UUID     uint64       `cbor:"2,keyasint"`
	Params   imxp.Params  `cbor:"3,keyasint,omitempty"`
	Owner    string       `cbor:"4,keyasint,omitempty"`
	Point    int32        `cbor:"5,keyasint,omitempty"`
	State    []byte       `cbor:"6,keyasint,omitempty"` // for a bus, the time and the interrupts
	Settings []byte       `cbor:"7,keyasint,omitempty"` // its session state
	Parts    []*Object    `cbor:"8,keyasint,omitempty"`
	Cables   []Cable      `cbor:"9,keyasint,omitempty"`

	// A memory, ROM or disk has Size bytes, all zero but for Runs.
	Size int   `cbor:"10,keyasint,omitempty"`
	Runs []Run `cbor:"11,keyasint,omitempty"`

	// Of a bus.
	Status machine.Status `cbor:"12,keyasint,omitempty"`
	Fault  string         `cbor:"13,keyasint,omitempty"`
	Map    []byte         `cbor:"14,keyasint,omitempty"` // symbols and source lines

	// Only in a store, where a disk has no Runs.
	Order       uint32 `cbor:"15,keyasint,omitempty"` // in which to load
	Definition  uint64 `cbor:"16,keyasint,omitempty"` // of a configured machine
	Image       string `cbor:"17,keyasint,omitempty"` // where a disk's file was when it was last claimed
	Shared      bool   `cbor:"18,keyasint,omitempty"`
	Fingerprint uint64 `cbor:"19,keyasint,omitempty"` // of a disk's contents

	// Only in a store, from its version 2. stored.go describes them.
	File         *File         `cbor:"20,keyasint,omitempty"`
	Entry        *Entry        `cbor:"21,keyasint,omitempty"`
	Standing     *Standing     `cbor:"22,keyasint,omitempty"`
	Kept         []*Object     `cbor:"23,keyasint,omitempty"`
	Displacement *Displacement `cbor:"24,keyasint,omitempty"`
	Payer        string        `cbor:"25,keyasint,omitempty"` // the token that a CPU's rate counts against, if not the Owner

	// Checksum is that of the file from which Decode made the object. It is not stored.
	Checksum uint64 `cbor:"-"`
}

// A Run is bytes at an offset.
type Run struct {
	_      struct{} `cbor:",toarray"`
	Offset int
	Data   borrowed
}

// borrowed is a byte string that is decoded without a copy.
type borrowed []byte

func (b *borrowed) UnmarshalCBOR(item []byte) error {
	const byteString, longestInline, indefinite = 2, 23, 31
	switch major, size := item[0]>>5, item[0]&31; {
	case major != byteString || size == indefinite:
		return decoder.Unmarshal(item, (*[]byte)(b))
	case size <= longestInline:
		*b = item[1:]
	default: // the decoder has checked the length that follows
		*b = item[1+1<<(size-longestInline-1):]
	}
	return nil
}

// A Cable runs from a port. To is 0 if a client is at the other end.
type Cable struct {
	_      struct{} `cbor:",toarray"`
	Port   int32
	To     uint64
	ToPort int32
}

// AppendRuns adds the parts of data, which is at an offset, that are not blank. It does not
// copy them.
func AppendRuns(runs []Run, offset int, data []byte) []Run {
	var blank [512]byte
	for start, end := 0, 0; start < len(data); start = end + len(blank) {
		for end = start; end < len(data); end += len(blank) {
			if block := data[end:min(end+len(blank), len(data))]; bytes.Equal(block, blank[:len(block)]) {
				break
			}
		}
		if end > start {
			runs = append(runs, Run{Offset: offset + start, Data: data[start:min(end, len(data))]})
		}
	}
	return runs
}

// Name is a machine's name, or "".
func (o *Object) Name() string {
	const tagName = 1
	if o.Class != imxp.ClassBus {
		return ""
	}
	return string(o.Params[tagName])
}

func (o *Object) String() string {
	if o.Name() != "" {
		return fmt.Sprintf("machine %q", o.Name())
	}
	return fmt.Sprintf("object %016x", o.UUID)
}

// Fill copies the runs into blank contents of the object's Size.
func (o *Object) Fill(contents []byte) {
	for _, run := range o.Runs {
		copy(contents[run.Offset:], run.Data)
	}
}

// All is the object and then its parts, each followed by its own.
func (o *Object) All() []*Object { return o.appendAll(make([]*Object, 0, 2+len(o.Parts))) }

// HasContents reports whether a store has records of a class of part besides its place in a tree.
func HasContents(class imxp.ClassID) bool {
	return class == imxp.ClassDisk || class == imxp.ClassKeptMemory
}

// AllWithKept is All, and then what is kept for the machine.
func (o *Object) AllWithKept() []*Object { return append(o.All(), o.Kept...) }

func (o *Object) appendAll(all []*Object) []*Object {
	all = append(all, o)
	for _, part := range o.Parts {
		all = part.appendAll(all)
	}
	return all
}

// Outline is a copy of the object with blank contents.
func (o *Object) Outline() *Object {
	outline := *o
	outline.Runs, outline.Parts = nil, make([]*Object, len(o.Parts))
	for i, part := range o.Parts {
		outline.Parts[i] = part.Outline()
	}
	return &outline
}

// A Recording is a run, in stretches during which a machine changed only by
// running and by inputs.
type Recording struct {
	Stretches []Stretch `cbor:"1,keyasint"`
}

// A Stretch is a machine, what came to it, and how it ended. Its disks have no
// contents, since every sector that was read is among the inputs.
type Stretch struct {
	Start   *Object         `cbor:"1,keyasint"`
	Inputs  []machine.Input `cbor:"2,keyasint,omitempty"`
	End     uint64          `cbor:"3,keyasint"`
	Faulted bool            `cbor:"4,keyasint,omitempty"`
	Digest  uint64          `cbor:"5,keyasint"`
}
