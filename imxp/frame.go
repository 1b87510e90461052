// Package imxp encodes and decodes IMXP 2.0: frames, the messages that they
// carry, and parameter lists. It knows nothing of sockets or of the emulator.
// docs/protocol.md describes the protocol as this module speaks it.
package imxp

import (
	"encoding/binary"
	"io"
)

var le = binary.LittleEndian

// Port is the default port, for TCP and UDP.
const Port = 58704

// MaxPayload is the most that one frame carries.
const MaxPayload = 1<<13 - 1

const tail = 0xff8859ea

// Flags are the flags of a frame's head.
type Flags uint8

// The flags that IMXP 2.0 defines.
const (
	Multi       Flags = 1 << iota // the frame is one part of a message
	Response                      // it answers a request
	Transact                      // it has a transaction id
	Acknowledge                   // its receiver should acknowledge it

	reservedFlags Flags = 0x70
)

// A Framing is a transport's form of header.
type Framing bool

// Datagram headers have a session nonce and a sequence number.
const (
	Stream   Framing = false
	Datagram Framing = true
)

// A Frame is the unit on the wire.
type Frame struct {
	Code            Code
	Flags           Flags
	Nonce, Sequence uint32 // in Datagram framing
	Index, Final    uint16 // with Multi
	Tx              uint32 // with Transact
	Payload         []byte
}

// Size is the length on the wire of a frame with these flags and payload length.
func (framing Framing) Size(flags Flags, payload int) int {
	size := 4 + (payload+3)&^3 + 4
	if framing == Datagram {
		size += 8
	}
	if flags&Multi != 0 {
		size += 4
	}
	if flags&Transact != 0 {
		size += 4
	}
	return size
}

// Append encodes the frame, whose payload must be at most MaxPayload.
func (f *Frame) Append(dst []byte, framing Framing) []byte {
	dst = le.AppendUint32(dst, uint32(f.Code)<<20|uint32(f.Flags)<<13|uint32(len(f.Payload)))
	if framing == Datagram {
		dst = le.AppendUint32(le.AppendUint32(dst, f.Nonce), f.Sequence)
	}
	if f.Flags&Multi != 0 {
		dst = le.AppendUint16(le.AppendUint16(dst, f.Index), f.Final)
	}
	if f.Flags&Transact != 0 {
		dst = le.AppendUint32(dst, f.Tx)
	}
	dst = append(dst, f.Payload...)
	dst = append(dst, "\x00\x00\x00"[:-len(f.Payload)&3]...)
	return le.AppendUint32(dst, tail)
}

// Parse decodes the frame at the start of data, and returns its size. The
// payload points into data. If data is too short the error is
// io.ErrUnexpectedEOF, and size is how much would get further.
func (f *Frame) Parse(data []byte, framing Framing) (size int, err error) {
	if len(data) < 4 {
		return 4, io.ErrUnexpectedEOF
	}
	head := le.Uint32(data)
	*f = Frame{Code: Code(head >> 20), Flags: Flags(head >> 13 & 0x7f)}
	length := int(head & MaxPayload)
	if f.Flags&reservedFlags != 0 {
		return 0, FramingError("a reserved flag is set")
	}
	if size = framing.Size(f.Flags, length); len(data) < size {
		return size, io.ErrUnexpectedEOF
	}

	r := reader{data: data[4:size]}
	if framing == Datagram {
		f.Nonce, f.Sequence = r.uint32(), r.uint32()
	}
	if f.Flags&Multi != 0 {
		f.Index, f.Final = r.uint16(), r.uint16()
	}
	if f.Flags&Transact != 0 {
		f.Tx = r.uint32()
	}
	f.Payload = r.bytes(length)

	switch {
	case le.Uint32(data[size-4:]) != tail:
		return 0, FramingError("the frame's tail is wrong")
	case f.Flags&Multi != 0 && (f.Final == 0 || f.Index > f.Final):
		return 0, FramingError("a part's index or final is out of range")
	case f.Flags&Transact != 0 && f.Tx == 0:
		return 0, FramingError("a transaction id is zero")
	}
	return size, nil
}
