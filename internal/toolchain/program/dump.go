package program

// A dump is the output of xxd, od or hexdump. Each line has the address of a byte, groups of digits,
// and perhaps the same bytes as text. A line of * stands for repeats of the one before. od and
// hexdump end with the file's length, and print a group of several bytes in the host's order.
//
//	00000000: 7c01 0030 8b83       |..0..      xxd
//	0000000 000574 030000 101613               od
//	0000000 017c 3000 838b                     od -x, hexdump
//	00000000  7c 01 00 30 8b 83    ||..0..|    hexdump -C

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/isicpud/isicpud/bus"
)

// longAddressDigits is the least that any of the tools prints.
const longAddressDigits = 6

var (
	dumpLine      = regexp.MustCompile(`^\s*(?i:[0-9a-f]{6,}[:\s]|[0-9a-f]{4}:?(\s+[0-9a-f]{2}){4}\s)`)
	xxdStart      = regexp.MustCompile(`^\s*(?i)[0-9a-f]{6,}:\s+[0-9a-f]{2}`)
	odStart       = regexp.MustCompile(`^\s*(?i)(0[0-9a-f]{5,6}(\s|$)|000[0-9a-f]{5}\s+\S)`)
	paddedWords   = regexp.MustCompile(`^\s*(?i)[0-9a-f]{8}\s+[0-9a-f]{8}\b`)
	hexEditorLine = regexp.MustCompile(`^\s*(?i)0000:?(\s+[0-9a-f]{2}){4}\s`)
)

func looksLikeDump(lines []line) bool {
	first := lines[0].code
	if xxdStart.MatchString(first) { // unless it is only words with long addresses
		return slices.ContainsFunc(lines, func(l line) bool {
			return slices.ContainsFunc(hexFields(l), func(f hexField) bool { return !f.isAddress && !f.isWord() })
		})
	}
	return odStart.MatchString(first) && !paddedWords.MatchString(first) || hexEditorLine.MatchString(first)
}

type dump struct {
	rows []dumpRow
	// What the first line shows.
	colon         bool
	addressDigits int
}

func readDump(lines []line) (listing, error) {
	rows, err := parseDumpRows(lines)
	if err != nil {
		return listing{}, err
	}
	d := dump{rows: rows, colon: rows[0].colon, addressDigits: len(rows[0].address)}
	if err := d.checkEnd(); err != nil {
		return listing{}, err
	}
	if err := d.orderGroups(); err != nil {
		return listing{}, err
	}
	data, err := d.assemble()
	return listing{format: d.format(), data: data}, err
}

func (d *dump) format() string {
	switch {
	case d.addressDigits < longAddressDigits:
		return "a dump with the addresses of bytes"
	case d.colon:
		return "the output of xxd"
	}
	return "the output of od or hexdump"
}

func (d *dump) fromOd() bool { return !d.colon && d.addressDigits >= longAddressDigits }

// checkEnd cannot tell that the output of xxd has been cut between two lines.
func (d *dump) checkEnd() error {
	last := d.rows[len(d.rows)-1]
	lacksText := d.rows[0].text != "" && countVisible(last.text) < countVisible(asText(last.data()))
	switch {
	case last.repeats, d.colon && lacksText:
		return fmt.Errorf("line %d: the dump is cut short", last.number)
	case d.fromOd() && last.groups != nil:
		return fmt.Errorf("line %d: the dump is cut short, since no line with its length follows", last.number)
	}
	return nil
}

// orderGroups puts the bytes of each group in the order that the file had. The column of text shows
// which that is, since nothing else tells of xxd -e or od --endian.
func (d *dump) orderGroups() error {
	var asWritten, reversed int
	ambiguous := false
	for _, row := range d.rows {
		other := row.reversed()
		if row.text == "" || bytes.Equal(row.data(), other.data()) {
			continue
		}
		ambiguous = true
		if row.showsItsBytes() {
			asWritten++
		}
		if other.showsItsBytes() {
			reversed++
		}
	}
	// If groups are words, the wrong choice only swaps their bytes, which fromImage looks for.
	wide := len(d.rows[0].groups[0]) > 2
	if d.colon && wide && ambiguous && asWritten == reversed {
		return errors.New("its column of text does not show whether xxd had -e; make the dump with no options")
	}
	if reversed > asWritten || reversed == asWritten && d.fromOd() {
		for i, row := range d.rows {
			d.rows[i] = row.reversed()
		}
	}
	return nil
}

// radixes are those that addresses may have. Seven digits are hexdump's, od's or those of od -A d.
func (d *dump) radixes() []int {
	switch {
	case d.colon:
		return []int{16, 10}
	case d.addressDigits == 7:
		return []int{16, 8, 10}
	}
	return []int{16}
}

// assemble finds the radix in which the addresses agree with the data. If none does, the one that goes furthest is blamed.
func (d *dump) assemble() ([]byte, error) {
	var found []byte
	var furthest *dumpError
	for _, radix := range d.radixes() {
		data, err := d.assembleIn(radix)
		switch {
		case err != nil && (furthest == nil || err.line > furthest.line):
			furthest = err
		case err != nil:
		case found != nil && !bytes.Equal(found, data):
			return nil, errors.New("its addresses could be hex, octal or decimal, so the length of its * is unknown; make the dump with no *")
		default:
			found = data
		}
	}
	if found == nil {
		return nil, furthest
	}
	return found, nil
}

type dumpError struct {
	line  int
	cause string
}

func (e *dumpError) Error() string { return fmt.Sprintf("line %d: %s", e.line, e.cause) }

func (d *dump) assembleIn(radix int) ([]byte, *dumpError) {
	data := []byte{}
	var previous []byte
	repeating := false
	for _, row := range d.rows {
		if row.repeats {
			repeating = true
			continue
		}
		parsed, err := strconv.ParseUint(row.address, radix, 31)
		address := int(parsed)
		if err == nil && address > bus.MemoryBytes {
			return nil, &dumpError{row.number, fmt.Sprintf("address %s is past the 65,536 words that memory holds", row.address)}
		}
		for repeating && len(data) < address {
			data = append(data, previous...)
		}
		// The last group is padded if the length is no multiple of its size.
		padding := len(data) - address
		if row.groups == nil && padding > 0 && padding < len(d.rows[0].groups[0]) && isZero(data[address:]) {
			data = data[:address]
		}
		if err != nil || address != len(data) {
			cause := fmt.Sprintf("address %s does not follow from the %d bytes before it, so part of the dump is missing or damaged",
				quote(row.address), len(data))
			return nil, &dumpError{row.number, cause}
		}
		previous = row.data()
		data = append(data, previous...)
		repeating = false
	}
	return data, nil
}

func isZero(data []byte) bool { return len(bytes.Trim(data, "\x00")) == 0 }

func countVisible(text string) int { return len(text) - strings.Count(text, " ") }
