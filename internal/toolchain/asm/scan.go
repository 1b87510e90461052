package asm

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/isicpud/isicpud/internal/limits"
)

var twoCharacterSymbols = []string{"<<", ">>", "<=", ">=", "==", "!=", "<>", "&&", "||", "^^"}

func isNamePart(r rune) bool {
	return r == '_' || r == '.' || unicode.IsLetter(r) || unicode.IsDigit(r)
}

// scan reads the token that starts s.
func (l *lexer) scan(s string) (t token, length int) {
	first, firstLength := utf8.DecodeRuneInString(s)
	switch {
	case first == '"' || first == '\'':
		return l.scanString(s)
	case strings.HasPrefix(s, "/*") && !l.closesLater(s[2:]):
		return token{kind: malformed, text: "this comment is never closed"}, 2
	case first == '#' || isNamePart(first):
		rest := strings.TrimLeftFunc(s[firstLength:], isNamePart)
		word := s[:len(s)-len(rest)]
		return wordToken(word), len(word)
	case len(s) >= 2 && slices.Contains(twoCharacterSymbols, s[:2]):
		return token{kind: symbol, text: s[:2]}, 2
	}
	return token{kind: symbol, text: s[:firstLength]}, firstLength
}

// wordToken makes a name of what is not a number, since a label may start with a digit.
func wordToken(s string) token {
	if first, _ := utf8.DecodeRuneInString(s); unicode.IsDigit(first) {
		value, err := parseNumber(s)
		if err == nil {
			return token{kind: number, text: s, value: value}
		}
		if errors.Is(err, strconv.ErrRange) {
			return token{kind: malformed, text: strconv.Quote(brief(s)) + " is not a number"}
		}
	}
	if len(s) > limits.SourceNameBytes {
		return token{kind: malformed, text: fmt.Sprintf("a name has at most %d bytes", limits.SourceNameBytes)}
	}
	return token{kind: name, text: s}
}

func parseNumber(s string) (int64, error) {
	last := len(s) - 1
	switch {
	case s[last] == 'h' || s[last] == 'H':
		return strconv.ParseInt(s[:last], 16, 64)
	case len(s) > 2 && s[0] == '0' && strings.ContainsRune("xXbBoO", rune(s[1])):
		return strconv.ParseInt(s, 0, 64)
	}
	return strconv.ParseInt(s, 10, 64) // a leading zero does not mean octal
}

// scanString lets a string end in a backslash, as in assemblers that have no escapes, if it
// would otherwise have no end.
func (l *lexer) scanString(s string) (t token, length int) {
	t, length = scanQuoted(s)
	closing := strings.IndexByte(s[1:], s[0]) + 1
	if t.kind != malformed || closing == 0 || strings.IndexByte(s[closing+1:], s[0]) >= 0 {
		return t, length
	}
	l.warn(s, "the backslash before the closing quote is read as a character")
	t, _ = scanQuoted(s[:closing] + `\` + s[closing:closing+1])
	return t, closing + 1
}

// scanQuoted reads a string. A single character in single quotes is a number.
func scanQuoted(s string) (t token, length int) {
	if strings.HasPrefix(s, `'''`) {
		return token{kind: number, text: s[:3], value: '\''}, 3
	}
	quote := s[0]
	rest := s[1:]
	var content strings.Builder
	var last rune
	for rest != "" && rest[0] != quote {
		last, rest = scanCharacter(rest)
		content.WriteRune(last)
	}
	if rest == "" {
		return token{kind: malformed, text: "the closing quote is missing"}, len(s)
	}
	length = len(s) - len(rest) + 1
	if quote == '\'' && utf8.RuneCountInString(content.String()) == 1 {
		return token{kind: number, text: s[:length], value: int64(last)}, length
	}
	return token{kind: quoted, text: content.String()}, length
}

// scanCharacter takes one character or escape. A backslash that starts no
// escape stands for itself.
func scanCharacter(s string) (r rune, rest string) {
	if len(s) >= 2 && s[0] == '\\' {
		if s[1] == '"' || s[1] == '\'' {
			return rune(s[1]), s[2:]
		}
		if escaped, _, tail, err := strconv.UnquoteChar(s, 0); err == nil {
			return escaped, tail
		}
		if s[1] == '0' {
			return 0, s[2:]
		}
	}
	r, size := utf8.DecodeRuneInString(s)
	return r, s[size:]
}
