package program

import (
	"fmt"
	"iter"
	"strconv"
	"strings"
	"unicode"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
)

func hexFields(line string) iter.Seq[string] {
	line, _, _ = strings.Cut(line, ";")
	line = strings.ReplaceAll(strings.ToLower(line), ":", ": ")
	return strings.FieldsFuncSeq(line, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
}

// looksLikeHex is stricter than parseHex, because "ADD A, B" is hex too.
func looksLikeHex(content string) bool {
	found := false
	for line := range strings.Lines(content) {
		for field := range hexFields(line) {
			digits, prefixed := strings.CutPrefix(field, "0x")
			digits, isAddress := strings.CutSuffix(digits, ":")
			if strings.Trim(digits, "0123456789abcdef") != "" || len(digits) != 4 && !prefixed && !isAddress {
				return false
			}
			found = true
		}
	}
	return found
}

// parseHex reads words, which "address:" may precede. A gap is filled with zeros.
func parseHex(content string) ([]uint16, error) {
	var words []uint16
	number := 0
	for line := range strings.Lines(content) {
		number++
		for field := range hexFields(line) {
			digits, isAddress := strings.CutSuffix(strings.TrimPrefix(field, "0x"), ":")
			value, err := strconv.ParseUint(digits, 16, 16)
			switch {
			case err != nil:
				return nil, fmt.Errorf("line %d: %q is not a 16-bit hex word", number, text.Shorten(field, limits.QuotedBytes))
			case !isAddress:
				words = append(words, uint16(value))
			case int(value) < len(words):
				return nil, fmt.Errorf("line %d: address %s is below the %d words before it", number, digits, len(words))
			default:
				words = append(words, make([]uint16, int(value)-len(words))...)
			}
		}
	}
	return words, nil
}
