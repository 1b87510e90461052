package document

import (
	"strings"

	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
)

// checkTOMLBrackets bounds their nesting, since the library's parser recurses without a bound.
// go-toml 2.4 has one, but takes quadratic time over a long inline array and many [[tables]].
func checkTOMLBrackets(source string) error {
	depth := 0
	for offset := 0; offset < len(source); offset += tomlTokenLength(source[offset:]) {
		switch source[offset] {
		case '[', '{':
			depth++
		case ']', '}':
			depth--
		}
		if depth > limits.ConfigNesting {
			return atLine(text.LineAt(source, offset), errTooDeep)
		}
	}
	return nil
}

// tomlTokenLength is that of the comment or string that starts s, or else 1.
func tomlTokenLength(s string) int {
	switch s[0] {
	case '#':
		comment, _, _ := strings.Cut(s, "\n")
		return len(comment)
	case '"', '\'':
		return tomlStringLength(s)
	}
	return 1
}

func tomlStringLength(s string) int {
	quote := s[:1]
	delimiter := quote
	if strings.HasPrefix(s, `"""`) || strings.HasPrefix(s, `'''`) {
		delimiter = s[:3]
	}
	for i := len(delimiter); i < len(s); i++ {
		if quote == `"` && s[i] == '\\' {
			i++
		} else if strings.HasPrefix(s[i:], delimiter) {
			rest := strings.TrimLeft(s[i:], quote) // a long string's own quotes may adjoin its end
			return len(s) - len(rest)
		}
	}
	return len(s)
}
