package program

import (
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A dumpRow is a line of a dump.
type dumpRow struct {
	number  int
	repeats bool // it is *, and has nothing else
	address string
	colon   bool
	groups  [][]byte // each with its most significant byte first; nil in the line that gives the length
	text    string
}

func (r dumpRow) data() []byte { return slices.Concat(r.groups...) }

func (r dumpRow) reversed() dumpRow {
	groups := r.groups
	r.groups = nil
	for _, group := range groups {
		group = slices.Clone(group)
		slices.Reverse(group)
		r.groups = append(r.groups, group)
	}
	return r
}

// showsItsBytes allows for an editor that has trimmed the line.
func (r dumpRow) showsItsBytes() bool { return strings.TrimSpace(asText(r.data())) == r.text }

func asText(data []byte) string {
	shown := slices.Clone(data)
	for i, b := range shown {
		if b < ' ' || b > '~' {
			shown[i] = '.'
		}
	}
	return string(shown)
}

// A notation is how each group of a dump is written.
type notation struct{ digits, radix, bytes int }

// odNotations are told apart by their lengths, but for decimal, which only hexdump pads with zeros.
var odNotations = []notation{
	{2, 16, 1}, {4, 16, 2}, {8, 16, 4}, {16, 16, 8},
	{3, 8, 1}, {6, 8, 2}, {11, 8, 4}, {22, 8, 8},
	{5, 10, 2},
}

// notationOf goes by a dump's first row.
func notationOf(fields []string, text string, colon bool) (notation, bool) {
	digits := len(fields[0])
	if !colon {
		i := slices.IndexFunc(odNotations, func(n notation) bool { return n.digits == digits })
		return odNotations[max(i, 0)], i >= 0
	}
	// xxd -b has one character of text for eight digits.
	all := strings.Join(fields, "")
	if digits%8 == 0 && strings.Trim(all, "01") == "" && len(text) <= len(all)/8 {
		return notation{digits, 2, digits / 8}, true
	}
	return notation{digits, 16, digits / 2}, digits%2 == 0
}

// decode takes a short group too, with which xxd may end a line.
func (n notation) decode(field string, mayBeShort bool) ([]byte, bool) {
	if len(field) > n.digits || len(field) < n.digits && !mayBeShort {
		return nil, false
	}
	if n.radix == 16 {
		group, err := hex.DecodeString(field)
		return group, err == nil
	}
	size := n.bytes * len(field) / n.digits
	value, err := strconv.ParseUint(field, n.radix, 8*size)
	if err != nil || size == 0 || n.radix == 2 && len(field)%8 != 0 {
		return nil, false
	}
	return binary.BigEndian.AppendUint64(nil, value)[8-size:], true
}

var (
	dumpAddress = regexp.MustCompile(`^\s*(?:0x)?([0-9a-fA-F]+)(:|\s|$)`)
	// framedText is that of hexdump -C, or of od with z.
	framedText = regexp.MustCompile(`\s(?:\|(.*)\||>(.*)<)\s*$`)
	// spacedGroups are those of xxd, which two spaces end.
	spacedGroups = regexp.MustCompile(`^\s*(\S+(?:\s\S+)*)(.*)`)
	// paddedGroup is the last of xxd -e, which has spaces in place of the bytes that it lacks.
	paddedGroup = regexp.MustCompile(`^ ((?:  )+)((?:[0-9a-fA-F]{2})+)(  +.*)`)
)

// splitColumns takes what follows the address.
func splitColumns(rest string, fromOd bool) (fields []string, text string) {
	if fromOd {
		if framed := framedText.FindStringSubmatch(rest); framed != nil {
			rest = strings.TrimSuffix(rest, framed[0])
			text = framed[1] + framed[2]
		}
		return strings.Fields(rest), strings.TrimSpace(text)
	}
	columns := spacedGroups.FindStringSubmatch(rest)
	if columns == nil {
		return nil, ""
	}
	fields = strings.Fields(columns[1])
	text = columns[2]
	if padded := paddedGroup.FindStringSubmatch(text); padded != nil && len(padded[1]+padded[2]) == len(fields[0]) {
		// Otherwise it is text that happens to look so.
		if bytes := len(strings.Join(fields, "")) / 2; len(strings.TrimRight(text, " ")) > len("  ")+bytes {
			fields = append(fields, padded[2])
			text = padded[3]
		}
	}
	return fields, strings.TrimSpace(text)
}

func parseDumpRows(lines []line) ([]dumpRow, error) {
	var rows []dumpRow
	var groups notation
	for i, l := range lines {
		if i > 0 && rows[i-1].groups == nil && !rows[i-1].repeats {
			return nil, fmt.Errorf("line %d: the dump has ended at line %d", l.number, rows[i-1].number)
		}
		if strings.TrimSpace(l.whole) == "*" {
			rows = append(rows, dumpRow{number: l.number, repeats: true})
			continue
		}
		row, fields, err := splitDumpLine(l)
		if err != nil {
			return nil, err
		}
		known := i > 0
		if i == 0 && len(fields) > 0 {
			groups, known = notationOf(fields, row.text, row.colon)
		}
		if !known {
			return nil, fmt.Errorf("line %d: %s", l.number, unknownNotation)
		}
		for j, field := range fields {
			group, valid := groups.decode(field, row.colon && j == len(fields)-1)
			if !valid && i == 0 {
				return nil, fmt.Errorf("line %d: at %s, %s", l.number, quote(field), unknownNotation)
			}
			if !valid {
				return nil, fmt.Errorf("line %d: %s is not a group of %d digits in base %d", l.number, quote(field), groups.digits, groups.radix)
			}
			row.groups = append(row.groups, group)
		}
		rows = append(rows, row)
	}
	return rows, nil
}

const unknownNotation = "the dump is damaged, or is not in hex or octal; xxd, od -x and hexdump -C make ones that can be read"

// splitDumpLine leaves the groups as they are written.
func splitDumpLine(l line) (row dumpRow, fields []string, err error) {
	address := dumpAddress.FindStringSubmatch(l.whole)
	if address == nil {
		return row, nil, fmt.Errorf("line %d: %s does not begin with an address", l.number, quote(strings.TrimSpace(l.whole)))
	}
	row = dumpRow{number: l.number, address: address[1], colon: address[2] == ":"}
	fromOd := !row.colon && len(row.address) >= longAddressDigits
	fields, row.text = splitColumns(l.whole[len(address[0]):], fromOd)
	return row, fields, nil
}
