package snapshot

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"
	"github.com/fxamacker/cbor/v2"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// Version is the newest format that this package reads, and the one that it writes.
const Version = 1

// A file is a magic number, the version, the length of the body, the body in
// CBOR, and the xxhash of all that.
const (
	snapshotMagic  = "ISICSNAP"
	recordingMagic = "ISICRECD"
	headerSize     = 16
	checksumSize   = 8
)

var (
	le       = binary.LittleEndian
	kindName = map[string]string{snapshotMagic: "snapshot", recordingMagic: "recording"}

	// These fail only for options that are out of range.
	encoder, _ = cbor.EncOptions{}.UserBufferEncMode()
	decoder, _ = cbor.DecOptions{MaxArrayElements: limits.RecordedInputs, UTF8: cbor.UTF8DecodeInvalid}.DecMode()
)

// Encode returns the object as a snapshot file.
func (o *Object) Encode() []byte { return o.EncodeIn(nil) }

// EncodeIn is Encode, but uses buffer if that has room.
func (o *Object) EncodeIn(buffer []byte) []byte {
	size := headerSize
	for _, part := range o.All() {
		size += 128 + len(part.State) + len(part.Map)
		for _, run := range part.Runs {
			size += 16 + len(run.Data)
		}
	}
	return encode(slices.Grow(buffer[:0], size), snapshotMagic, o)
}

// Encode returns the recording as a file.
func (r *Recording) Encode() []byte { return encode(nil, recordingMagic, r) }

func encode(room []byte, magic string, body any) []byte {
	buffer := bytes.NewBuffer(le.AppendUint32(le.AppendUint32(append(room, magic...), Version), 0))
	if err := encoder.MarshalToBuffer(body, buffer); err != nil {
		panic(err) // only for a type that has no CBOR form
	}
	file := buffer.Bytes()
	le.PutUint32(file[12:], uint32(len(file)-headerSize))
	return le.AppendUint64(file, xxhash.Sum64(file))
}

// Decode reads a snapshot file, and trusts nothing in it. The object shares its bytes.
func Decode(file []byte) (*Object, error) {
	o := new(Object)
	if err := decode(snapshotMagic, file, o); err != nil {
		return nil, err
	}
	o.Checksum = Checksum(file)
	return o, refusal(snapshotMagic, o.check())
}

// DecodeMachine is Decode for a snapshot that must be of a whole machine.
func DecodeMachine(file []byte) (*Object, error) {
	o, err := Decode(file)
	if err != nil {
		return nil, err
	}
	if o.Class != imxp.ClassBus {
		return nil, imxp.Errorf(imxp.ErrIncompatible, "the snapshot is not of a machine")
	}
	return o, nil
}

// Checksum is the one with which a whole file ends.
func Checksum(file []byte) uint64 { return le.Uint64(file[len(file)-checksumSize:]) }

// DecodeRecording is Decode for a recording.
func DecodeRecording(file []byte) (*Recording, error) {
	r := new(Recording)
	if err := decode(recordingMagic, file, r); err != nil {
		return nil, err
	}
	if len(r.Stretches) == 0 {
		return nil, refusal(recordingMagic, errors.New("is empty"))
	}
	for _, stretch := range r.Stretches {
		if err := stretch.Start.check(); err != nil {
			return nil, refusal(recordingMagic, err)
		}
	}
	return r, nil
}

func refusal(magic string, err error) error {
	if err == nil {
		return nil
	}
	return imxp.Errorf(imxp.ErrFile, "the %s %v", kindName[magic], err)
}

func decode(magic string, file []byte, body any) error {
	if found := string(file[:min(len(file), len(magic))]); kindName[found] != "" && found != magic {
		return imxp.Errorf(imxp.ErrFile, "this is a %s, not a %s", kindName[found], kindName[magic])
	} else if found != magic[:len(found)] {
		return imxp.Errorf(imxp.ErrFile, "this is not an isicpud %s", kindName[magic])
	}
	end := len(file) - checksumSize
	switch {
	case end >= headerSize && le.Uint32(file[8:]) > Version:
		return refusal(magic, fmt.Errorf("has format %d, from a newer isicpud; this one reads up to %d", le.Uint32(file[8:]), Version))
	case end < headerSize || uint64(end-headerSize) < uint64(le.Uint32(file[12:])):
		return refusal(magic, errors.New("is cut short"))
	case le.Uint64(file[end:]) != xxhash.Sum64(file[:end]):
		return refusal(magic, errors.New("is damaged: its checksum is wrong"))
	}
	if err := decoder.Unmarshal(file[headerSize:end], body); err != nil {
		return refusal(magic, fmt.Errorf("is malformed: %w", err))
	}
	return nil
}

// check makes sure that Fill is safe, and that the object is of a bearable size.
// Whether its parts fit together is found out by attaching them.
func (o *Object) check() error {
	total := 0
	var visit func(o *Object) error
	visit = func(o *Object) error {
		if o == nil || o.Size < 0 || o.Size%2 != 0 || o.Size > disk.HardSectors*disk.SectorBytes || o.Class != imxp.ClassDisk && o.Size > bus.MemoryBytes {
			return errors.New("has a part that is missing, or of an impossible size")
		}
		total += 1024
		if o.Class != imxp.ClassDisk {
			total += o.Size
		}
		if total > limits.SnapshotBytes {
			return errors.New("has too many parts")
		}
		for _, run := range o.Runs {
			if run.Offset < 0 || run.Offset > o.Size-len(run.Data) {
				return errors.New("has contents that run past their end")
			}
		}
		for _, part := range slices.Concat(o.Parts, o.Kept) {
			if err := visit(part); err != nil {
				return err
			}
		}
		return nil
	}
	return visit(o)
}
