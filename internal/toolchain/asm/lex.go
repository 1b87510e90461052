package asm

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind uint8

const (
	endOfLine tokenKind = iota
	name                // may hold dots, and start with '.' or '#'
	number
	quoted // text is the string, with its escapes resolved
	symbol
	malformed // text is the cause; an error only if the parser gets this far
)

type token struct {
	position
	text   string
	value  int64
	kind   tokenKind
	spaced bool // white space comes before it
}

func (t token) is(text string) bool { return t.kind == symbol && t.text == text }

func (t token) describe() string {
	if t.kind == endOfLine {
		return "the end of the line"
	}
	return strconv.Quote(t.text)
}

var pairedSymbols = []string{"<<", ">>", "<=", ">=", "==", "!=", "<>", "&&", "||", "^^"}

func isNamePart(r rune) bool {
	return r == '_' || r == '.' || unicode.IsLetter(r) || unicode.IsDigit(r)
}

// lex splits a line, less its comment, and gives up past limit tokens. The last
// token is always endOfLine.
func lex(line *sourceLine, limit int) []token {
	var tokens []token
	for offset := 0; ; {
		rest := strings.TrimLeftFunc(line.text[offset:], unicode.IsSpace)
		start := len(line.text) - len(rest)
		if rest == "" || rest[0] == ';' || len(tokens) > limit {
			return append(tokens, token{position: position{line, offset}})
		}
		t, length := scan(rest)
		t.position, t.spaced = position{line, start}, start > offset
		tokens, offset = append(tokens, t), start+length
	}
}

func scan(s string) (t token, length int) {
	first, size := utf8.DecodeRuneInString(s)
	switch {
	case first == '"' || first == '\'':
		return scanQuoted(s)
	case first == '#' || isNamePart(first):
		length = len(s) - len(strings.TrimLeftFunc(s[size:], isNamePart))
		if unicode.IsDigit(first) {
			return scanNumber(s[:length]), length
		}
		return token{kind: name, text: s[:length]}, length
	case len(s) >= 2 && slices.Contains(pairedSymbols, s[:2]):
		size = 2
	}
	return token{kind: symbol, text: s[:size]}, size
}

func scanNumber(s string) token {
	base := 10 // a leading zero does not mean octal
	if len(s) > 2 && s[0] == '0' && strings.ContainsRune("xXbBoO", rune(s[1])) {
		base = 0
	}
	value, err := strconv.ParseInt(s, base, 64)
	if err != nil {
		return token{kind: malformed, text: strconv.Quote(s) + " is not a number"}
	}
	return token{kind: number, text: s, value: value}
}

// scanQuoted reads a string. A single character in single quotes is a number.
func scanQuoted(s string) (token, int) {
	if strings.HasPrefix(s, `'''`) {
		return token{kind: number, text: s[:3], value: '\''}, 3
	}
	var content []rune
	for rest := s[1:]; rest != ""; {
		if rest[0] != s[0] {
			var r rune
			r, rest = scanCharacter(rest)
			content = append(content, r)
			continue
		}
		length := len(s) - len(rest) + 1
		if s[0] == '\'' && len(content) == 1 {
			return token{kind: number, text: s[:length], value: int64(content[0])}, length
		}
		return token{kind: quoted, text: string(content)}, length
	}
	return token{kind: malformed, text: "the closing quote is missing"}, len(s)
}

// scanCharacter takes one character or escape. A backslash that starts no
// escape stands for itself.
func scanCharacter(s string) (r rune, rest string) {
	if len(s) >= 2 && s[0] == '\\' {
		if s[1] == '"' || s[1] == '\'' {
			return rune(s[1]), s[2:]
		}
		if r, _, rest, err := strconv.UnquoteChar(s, 0); err == nil {
			return r, rest
		}
		if s[1] == '0' {
			return 0, s[2:]
		}
	}
	r, size := utf8.DecodeRuneInString(s)
	return r, s[size:]
}
