package program

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A hexField is a number in a list of them.
type hexField struct {
	line      int
	text      string // as it is written
	digits    string
	prefixed  bool
	isAddress bool
}

func hexFields(l line) []hexField {
	spaced := strings.ReplaceAll(l.code, ":", ": ")
	var fields []hexField
	for text := range strings.FieldsFuncSeq(spaced, isSeparator) {
		f := hexField{line: l.number, text: text}
		f.digits, f.isAddress = strings.CutSuffix(strings.ToLower(text), ":")
		for _, prefix := range []string{"0x", "$"} {
			if !f.prefixed {
				f.digits, f.prefixed = strings.CutPrefix(f.digits, prefix)
			}
		}
		fields = append(fields, f)
	}
	return fields
}

func isHex(digits string) bool {
	return digits != "" && strings.Trim(digits, "0123456789abcdefABCDEF") == ""
}

func (f hexField) isWord() bool {
	_, err := strconv.ParseUint(f.digits, 16, 16)
	return err == nil && len(f.digits) <= 4
}

// isPlausible is stricter than reading is, because "ADD A, B" is hex too.
func (f hexField) isPlausible() bool {
	return isHex(f.digits) && (f.prefixed || f.isAddress || len(f.digits)%2 == 0)
}

// looksLikeHex also goes by a first line that can be nothing else, so that a slip further on is reported as one in hex.
func looksLikeHex(lines []line) bool {
	const unmistakable = 8 // digits
	digits := 0
	for i, l := range lines {
		for _, f := range hexFields(l) {
			if !f.isPlausible() {
				return false
			}
			if !f.isAddress {
				digits += len(f.digits)
			}
		}
		if i == 0 && digits >= unmistakable {
			return true
		}
	}
	return digits >= 4 || digits > 0 && strings.Contains(strings.ToLower(lines[0].code), "0x")
}

// readHex reads a list of words, of bytes, or of digits with no spaces.
func readHex(lines []line) (listing, error) {
	var rows [][]hexField
	for _, l := range lines {
		if fields := hexFields(l); len(fields) > 0 {
			rows = append(rows, fields)
		}
	}
	markBareAddresses(rows)
	fields := slices.Concat(rows...)
	switch {
	case hasByteAddresses(rows):
		return readDump(lines)
	case areBytes(fields):
		return readHexBytes(fields)
	case areOctalBytes(fields):
		return listing{}, errors.New("its numbers seem to be bytes in octal; a dump from od needs its addresses")
	case areUnspaced(fields):
		return readUnspaced(rows, lines[0])
	}
	words, err := readHexWords(fields)
	read := listing{words: words}
	if addressesStepBy(rows, 2) {
		read.note = "its addresses are read as those of words, which leaves a gap after each line"
	}
	return read, err
}

// addressesStepBy reports whether there are several rows, and each begins with so many times the number of fields before it.
func addressesStepBy(rows [][]hexField, step uint64) bool {
	var want uint64
	for _, row := range rows {
		address, err := strconv.ParseUint(row[0].digits, 16, 32)
		if err != nil || address != want || len(row) < 2 {
			return false
		}
		want += step * uint64(len(row)-1)
	}
	return len(rows) > 1
}

// markBareAddresses finds a first column of addresses that has no colons.
func markBareAddresses(rows [][]hexField) {
	const leastColumns = 5 // with fewer, data could count up by chance
	if len(rows) == 0 || len(rows[0]) < leastColumns || !addressesStepBy(rows, 1) && !addressesStepBy(rows, 2) {
		return
	}
	for _, row := range rows {
		row[0].isAddress = true
	}
}

// hasByteAddresses tells a dump with no column of text from words that have gaps between their lines.
func hasByteAddresses(rows [][]hexField) bool {
	const (
		leastRows    = 3
		leastColumns = 9
	)
	if !addressesStepBy(rows, 2) || !rows[0][0].isAddress || len(rows[0][1].digits) != 4 {
		return false
	}
	return len(rows[0][0].digits) >= longAddressDigits || len(rows) >= leastRows && len(rows[0]) >= leastColumns
}

// areBytes is true of no real program's words, since every instruction of one would have A as an operand.
func areBytes(fields []hexField) bool {
	values := slices.DeleteFunc(slices.Clone(fields), func(f hexField) bool { return f.isAddress })
	hasTwo := slices.ContainsFunc(values, func(f hexField) bool { return len(f.digits) == 2 })
	hasMore := slices.ContainsFunc(values, func(f hexField) bool { return len(f.digits) > 2 })
	return len(values) > 1 && hasTwo && !hasMore
}

func areOctalBytes(fields []hexField) bool {
	return len(fields) > 1 && !slices.ContainsFunc(fields, func(f hexField) bool {
		_, err := strconv.ParseUint(f.text, 8, 8)
		return err != nil || len(f.text) != 3
	})
}

func readHexBytes(fields []hexField) (listing, error) {
	var data []byte
	for _, f := range fields {
		value, err := strconv.ParseUint(f.digits, 16, 32)
		switch {
		case err != nil:
			return listing{}, fmt.Errorf("line %d: %s is not a hex byte", f.line, quote(f.text))
		case !f.isAddress:
			data = append(data, byte(value))
		case value != uint64(len(data)):
			return listing{}, fmt.Errorf("line %d: address %s does not follow from the %d bytes before it", f.line, f.digits, len(data))
		}
	}
	return listing{format: "hex bytes", data: data}, nil
}

// areUnspaced is false for words that are only padded with zeros, as a 32-bit number is printed.
func areUnspaced(fields []hexField) bool {
	const paddedDigits = 8
	if len(fields) == 0 || len(fields[0].digits) <= 4 || slices.ContainsFunc(fields, func(f hexField) bool { return f.isAddress }) {
		return false
	}
	return slices.ContainsFunc(fields, func(f hexField) bool {
		return len(f.digits) > paddedDigits || len(strings.TrimLeft(f.digits, "0")) > 4
	})
}

// readUnspaced wants runs of one length, but for the last, so that a lost digit shifts no others.
func readUnspaced(rows [][]hexField, first line) (listing, error) {
	fields := slices.Concat(rows...)
	width := len(fields[0].digits)
	indented := strings.HasPrefix(first.code, " ")
	if len(rows[0]) > 1 && (indented || width%4 != 0) { // which may be octal, or in the host's byte order
		return listing{}, fmt.Errorf("line %d: %s is not a 16-bit hex word; a dump from od needs its addresses", first.number, quote(fields[0].text))
	}
	var data []byte
	for i, f := range fields {
		var err error
		data, err = hex.AppendDecode(data, []byte(f.digits))
		switch {
		case !isHex(f.digits):
			return listing{}, fmt.Errorf("line %d: %s is not hex", f.line, quote(f.text))
		case err != nil:
			return listing{}, fmt.Errorf("line %d: it has %d hex digits in a row, and a byte takes two", f.line, len(f.digits))
		case len(f.digits) != width && i < len(fields)-1 && (len(f.digits)%4 != 0 || width%4 != 0):
			return listing{}, fmt.Errorf("line %d: it has %d hex digits in a row, where line %d has %d", f.line, len(f.digits), first.number, width)
		}
	}
	return listing{format: "hex with no spaces", data: data}, nil
}

// readHexWords reads words, which "address:" may precede. A gap is filled with zeros.
func readHexWords(fields []hexField) ([]uint16, error) {
	var words []uint16
	for _, f := range fields {
		value, err := strconv.ParseUint(f.digits, 16, 16)
		switch {
		case err != nil:
			return nil, fmt.Errorf("line %d: %s is not a 16-bit hex word", f.line, quote(f.text))
		case !f.isAddress:
			words = append(words, uint16(value))
		case int(value) < len(words):
			return nil, fmt.Errorf("line %d: address %s is below the %d words before it", f.line, f.digits, len(words))
		default:
			words = append(words, make([]uint16, int(value)-len(words))...)
		}
	}
	return words, nil
}
