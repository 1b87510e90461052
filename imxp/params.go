package imxp

import (
	"encoding/base64"
	"maps"
	"slices"
	"strings"
)

// Params are a parameter list, by tag. A tag is not 0, and a value has at most
// 255 bytes. An empty value is a flag.
type Params map[uint8][]byte

// Append encodes the list.
func (p Params) Append(dst []byte) []byte {
	for _, tag := range slices.Sorted(maps.Keys(p)) {
		dst = append(append(dst, tag, uint8(len(p[tag]))), p[tag]...)
	}
	return dst
}

func (r *reader) params() Params {
	p := Params{}
	for r.more() {
		tag := r.uint8()
		if tag == 0 {
			break
		}
		p[tag] = slices.Clone(r.bytes(int(r.uint8())))
	}
	return p
}

// Has reports whether a tag is in the list.
func (p Params) Has(tag uint8) bool {
	_, present := p[tag]
	return present
}

// Uint is the number under a tag, or fallback if the tag is absent. It is an
// error for the number to exceed limit.
func (p Params) Uint(tag uint8, fallback, limit uint64) (uint64, error) {
	value, present := p[tag]
	if !present {
		return fallback, nil
	}
	digits := strings.TrimRight(string(value), "\x00")
	if n := littleEndian([]byte(digits)); len(digits) <= 8 && n <= limit {
		return n, nil
	}
	return 0, Errorf(ErrInvalid, "parameter %d is above its limit of %d", tag, limit)
}

// A MediaID stands for the name of a ROM or disk file, less its extension.
type MediaID uint64

const mediaNameLength = 11

// ParseMediaID converts a name of up to 11 base64url characters.
func ParseMediaID(name string) (MediaID, error) {
	if name != "" && len(name) <= mediaNameLength {
		padded := name + strings.Repeat("A", mediaNameLength+1-len(name))
		if data, err := base64.RawURLEncoding.DecodeString(padded); err == nil && len(data) > 8 {
			return MediaID(le.Uint64(data)), nil
		}
	}
	return 0, Errorf(ErrInvalid, "%q is not a media name: up to 11 letters, digits, '-' and '_'", name)
}

// Bytes is the id as the value of a parameter.
func (id MediaID) Bytes() []byte { return le.AppendUint64(nil, uint64(id)) }

// String is the shortest name with this id.
func (id MediaID) String() string {
	name := base64.RawURLEncoding.EncodeToString(id.Bytes())
	return name[:1] + strings.TrimRight(name[1:], "A")
}
