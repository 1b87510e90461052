package program

// Intel HEX has a record on each line: a colon, and then in hex a count, a 16-bit address, a type,
// that many bytes, and a checksum that makes them all add up to zero.

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/bus"
)

// Types of record. The two that give a starting address are ignored, since a program starts at 0.
const (
	intelData = iota
	intelEnd
	intelSegment
	intelStartSegment
	intelLinear
	intelStartLinear
)

var intelStart = regexp.MustCompile(`^\s*:[0-9a-fA-F]{6}0[0-5][0-9a-fA-F]{2,}\s*$`)

func looksLikeIntelHex(lines []line) bool { return intelStart.MatchString(lines[0].code) }

type intelRecord struct {
	kind    byte
	address int
	data    []byte
}

func parseIntelRecord(text string) (intelRecord, error) {
	const framing = 5 // bytes
	digits, marked := strings.CutPrefix(strings.TrimSpace(text), ":")
	all, err := hex.DecodeString(digits)
	if !marked || err != nil || len(all) < framing || len(all) != framing+int(all[0]) {
		return intelRecord{}, errors.New("this is not a whole record of Intel HEX")
	}
	var sum byte
	for _, b := range all {
		sum += b
	}
	if sum != 0 {
		return intelRecord{}, errors.New("the record's checksum is wrong")
	}
	return intelRecord{kind: all[3], address: int(binary.BigEndian.Uint16(all[1:])), data: all[4 : len(all)-1]}, nil
}

// An intelImage is what the records so far have given. Its gaps are zeros.
type intelImage struct {
	data  []byte
	given [bus.MemoryBytes]bool
	base  int64
	ended bool
}

func (m *intelImage) apply(record intelRecord) error {
	switch {
	case m.ended:
		return errors.New("a record follows the last")
	case record.kind == intelData:
		return m.store(m.base+int64(record.address), record.data)
	case record.kind == intelEnd:
		m.ended = true
	case record.kind == intelSegment && len(record.data) == 2:
		m.base = int64(binary.BigEndian.Uint16(record.data)) << 4
	case record.kind == intelLinear && len(record.data) == 2:
		m.base = int64(binary.BigEndian.Uint16(record.data)) << 16
	case record.kind != intelStartSegment && record.kind != intelStartLinear:
		return fmt.Errorf("there is no record of type %d with %d bytes", record.kind, len(record.data))
	}
	return nil
}

func (m *intelImage) store(address int64, data []byte) error {
	end := address + int64(len(data))
	if end > bus.MemoryBytes {
		return fmt.Errorf("byte address %#x is past the 65,536 words that memory holds", end-1)
	}
	if slices.Contains(m.given[address:end], true) {
		return errors.New("the record overlaps an earlier one; addresses must be those of bytes")
	}
	m.data = append(m.data, make([]byte, max(0, int(end)-len(m.data)))...)
	copy(m.data[address:], data)
	for i := address; i < end; i++ {
		m.given[i] = true
	}
	return nil
}

func readIntelHex(lines []line) (listing, error) {
	image := new(intelImage)
	for _, l := range lines {
		record, err := parseIntelRecord(l.code)
		if err == nil {
			err = image.apply(record)
		}
		if err != nil {
			return listing{}, fmt.Errorf("line %d: %w", l.number, err)
		}
	}
	if !image.ended {
		return listing{}, fmt.Errorf("line %d: the Intel HEX is cut short, since no end record follows", lines[len(lines)-1].number)
	}
	return listing{format: "Intel HEX", data: image.data}, nil
}
