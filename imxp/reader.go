package imxp

import (
	"bytes"
	"encoding/json"
)

// A reader takes fields from a payload. Past the end it yields zeros and
// remembers, so that a parser checks once.
type reader struct {
	data []byte
	err  error
}

var errTruncated = &Error{Errno: ErrInvalid, Why: "the message ends in the middle of a field"}

func (r *reader) more() bool { return len(r.data) > 0 }

func (r *reader) bytes(n int) []byte {
	if n > len(r.data) {
		r.data, r.err = nil, errTruncated
		return nil
	}
	taken := r.data[:n:n]
	r.data = r.data[n:]
	return taken
}

func (r *reader) rest() []byte { return r.bytes(len(r.data)) }

func (r *reader) uint(size int) uint64 { return littleEndian(r.bytes(size)) }

func (r *reader) uint8() uint8 { return uint8(r.uint(1)) }

func (r *reader) uint16() uint16 { return uint16(r.uint(2)) }

func (r *reader) uint32() uint32 { return uint32(r.uint(4)) }

func (r *reader) int32() int32 { return int32(r.uint(4)) }

func (r *reader) uint64() uint64 { return r.uint(8) }

const maxString = 255

func (r *reader) cstring() string {
	length := bytes.IndexByte(r.data, 0)
	if length < 0 || length > maxString {
		r.data, r.err = nil, FramingError("a string is too long, or has no end")
		return ""
	}
	return string(r.bytes(length + 1)[:length])
}

func littleEndian(data []byte) (n uint64) {
	for i, b := range data {
		n |= uint64(b) << (8 * i)
	}
	return n
}

// appendString shortens s if it must, so that it is always a valid cstring.
func appendString(dst []byte, s string) []byte {
	text := bytes.ReplaceAll([]byte(s), []byte{0}, nil)
	return append(append(dst, bytes.ToValidUTF8(text[:min(len(text), maxString)], nil)...), 0)
}

// Uint32s is the payload that consists of these fields.
func Uint32s(fields ...uint32) []byte {
	return appendUint32s(make([]byte, 0, 4*len(fields)), fields...)
}

func appendUint32s(dst []byte, fields ...uint32) []byte {
	for _, field := range fields {
		dst = le.AppendUint32(dst, field)
	}
	return dst
}

// parseList reads records until the payload ends.
func parseList[T any](payload []byte, record func(*reader) T) ([]T, error) {
	var list []T
	r := reader{data: payload}
	for r.more() {
		list = append(list, record(&r))
	}
	return list, r.err
}

// ParseUint32s is the inverse of Uint32s.
func ParseUint32s(payload []byte) ([]uint32, error) { return parseList(payload, (*reader).uint32) }

// ParseJSON decodes the payload of an extension's message. An empty one leaves
// value as it is.
func ParseJSON(payload []byte, value any) error {
	if len(payload) == 0 {
		return nil
	}
	if err := json.Unmarshal(payload, value); err != nil {
		return Errorf(ErrInvalid, "the message is not the JSON expected: %v", err)
	}
	return nil
}

// JSON is the payload for one of this package's JSON types.
func JSON(value any) []byte {
	payload, err := json.Marshal(value)
	if err != nil {
		panic(err) // only for a type that has no JSON form
	}
	return payload
}

// ObjectID is the id with which a message about one object starts.
func ObjectID(payload []byte) uint32 {
	r := reader{data: payload}
	return r.uint32()
}
