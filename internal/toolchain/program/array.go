package program

// An array is a list of numbers in brackets, as C, JavaScript, Python or Go writes one:
//
//	unsigned char game_bin[] = { 0x7c, 0x01, 0x00, 0x30 };
//	unsigned int game_bin_len = 4;
//
//	var program = [0x7c01, 48];

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// arrayStart matches any declaration, the bracket, and the first number.
	arrayStart = regexp.MustCompile(`^\s*([\w \t\[\]:<>,]+=\s*[\w \t\[\].]*\(?\s*)?[\[{]\s*(\d\w*)\s*[,\]}]`)
	// arrayEnd is all that may follow the closing bracket.
	arrayEnd = regexp.MustCompile(`^[\s)]*(?:[\w\s]+=\s*(\d+)\s*)?$`)
	byteType = regexp.MustCompile(`(?i)\b(char|bytes?|bytearray|u?int8\w*|u8)\b`)
	wordType = regexp.MustCompile(`(?i)\b(u?short|u?int16\w*|u16)\b`)
)

func joinCode(lines []line) string {
	var joined strings.Builder
	for _, l := range lines {
		joined.WriteString(l.code)
		joined.WriteByte('\n')
	}
	return joined.String()
}

func looksLikeArray(lines []line) bool {
	const opening = 4 // lines, for a declaration, a bracket and a number
	return arrayStart.MatchString(joinCode(lines[:min(len(lines), opening)]))
}

func readArray(lines []line) (listing, error) {
	code := joinCode(lines)
	lineAt := func(offset int) int { return lines[min(strings.Count(code[:offset], "\n"), len(lines)-1)].number }
	start := arrayStart.FindStringSubmatchIndex(code)
	declaration := code[:start[4]]
	length := strings.IndexAny(code[start[4]:], "]}")
	if length < 0 {
		return listing{}, fmt.Errorf("line %d: the array is cut short, since no bracket closes it", lineAt(len(code)))
	}
	end := start[4] + length
	after := arrayEnd.FindStringSubmatch(code[end+1:])
	if after == nil {
		return listing{}, fmt.Errorf("line %d: more follows the array, and a file may have only one", lineAt(end))
	}

	bits := 16
	if byteType.MatchString(declaration) {
		bits = 8
	}
	var values []uint16
	offset := start[4]
	for item := range strings.SplitSeq(strings.TrimRight(code[offset:end], ", \t\n"), ",") {
		number := strings.TrimSpace(item)
		value, err := strconv.ParseUint(strings.TrimRight(number, "uU"), 0, bits)
		if err != nil {
			return listing{}, fmt.Errorf("line %d: %s is not a number of %d bits", lineAt(offset+strings.Index(item, number)), quote(number), bits)
		}
		values = append(values, uint16(value))
		offset += len(item) + len(",")
	}

	areBytes := bits == 8 || !wordType.MatchString(declaration) && len(values) > 1 && slices.Max(values) <= 0xff
	if !areBytes {
		return listing{format: "an array of words", words: values}, nil
	}
	if stated := after[1]; stated != "" && stated != strconv.Itoa(len(values)) {
		return listing{}, fmt.Errorf("line %d: the array has %d bytes, but its length is given as %s", lineAt(end), len(values), quote(stated))
	}
	data := make([]byte, len(values))
	for i, value := range values {
		data[i] = byte(value)
	}
	return listing{format: "an array of bytes", data: data}, nil
}
