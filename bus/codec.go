package bus

import "encoding/binary"

// A Codec moves fields to or from little-endian bytes.
type Codec struct {
	data    []byte
	loading bool
}

// Save appends the state of s to dst.
func Save(dst []byte, b *Bus, s Stateful) []byte {
	c := Codec{data: dst}
	s.State(b, &c)
	return c.data
}

// Load sets the state of s from data. Fields past the end of data keep their
// values.
func Load(data []byte, b *Bus, s Stateful) {
	s.State(b, &Codec{data: data, loading: true})
	b.Reschedule()
}

// Patch overwrites part of the state of s, and reports whether data fitted. If it
// did not, nothing changes.
func Patch(b *Bus, s Stateful, offset int, data []byte) bool {
	state := Save(nil, b, s)
	if offset < 0 || len(data) > len(state)-offset {
		return false
	}
	copy(state[offset:], data)
	Load(state, b, s)
	return true
}

// Loading reports whether fields are being set.
func (c *Codec) Loading() bool { return c.loading }

// Words saves or loads each field.
func (c *Codec) Words(fields ...*uint16) {
	for _, field := range fields {
		switch {
		case !c.loading:
			c.data = binary.LittleEndian.AppendUint16(c.data, *field)
		case len(c.data) >= 2:
			*field, c.data = binary.LittleEndian.Uint16(c.data), c.data[2:]
		}
	}
}

// Array saves or loads every word of a slice whose length never changes.
func (c *Codec) Array(words []uint16) {
	for i := range words {
		c.Words(&words[i])
	}
}

// List saves or loads a count and then that many words. Loading drops any past limit.
func (c *Codec) List(words *[]uint16, limit int) {
	count := uint16(len(*words))
	c.Words(&count)
	if c.loading && int(count) != len(*words) {
		*words = make([]uint16, min(int(count), limit))
	}
	c.Array(*words)
	if dropped := int(count) - len(*words); dropped > 0 {
		c.Array(make([]uint16, dropped)) // so that the next field is read from its own place
	}
}

// Uint64 saves or loads four words, the lowest first.
func (c *Codec) Uint64(field *uint64) {
	parts := [4]uint16{uint16(*field), uint16(*field >> 16), uint16(*field >> 32), uint16(*field >> 48)}
	c.Array(parts[:])
	*field = uint64(parts[0]) | uint64(parts[1])<<16 | uint64(parts[2])<<32 | uint64(parts[3])<<48
}

// Flags saves or loads one word, with the first field in bit 0.
func (c *Codec) Flags(fields ...*bool) {
	var word uint16
	for i, field := range fields {
		if *field {
			word |= 1 << i
		}
	}
	c.Words(&word)
	for i, field := range fields {
		*field = word>>i&1 != 0
	}
}
