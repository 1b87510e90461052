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

// is reports whether the token is that symbol.
func (t token) is(text string) bool { return t.kind == symbol && t.text == text }

// isKeyword reports whether the token is that name, in any letter case.
func (t token) isKeyword(word string) bool {
	return t.kind == name && strings.EqualFold(t.text, word)
}

func (t token) hasDirectivePrefix() bool {
	if t.kind != name {
		return false
	}
	return t.text[0] == '.' || t.text[0] == '#'
}

func (t token) describe() string {
	if t.kind == endOfLine {
		return "the end of the line"
	}
	return strconv.Quote(t.text)
}

var twoCharacterSymbols = []string{"<<", ">>", "<=", ">=", "==", "!=", "<>", "&&", "||", "^^"}

func isNamePart(r rune) bool {
	return r == '_' || r == '.' || unicode.IsLetter(r) || unicode.IsDigit(r)
}

// lex splits a line, less its comment, and gives up past limit tokens. The last
// token is always endOfLine.
func lex(line *sourceLine, limit int) []token {
	var tokens []token
	end := 0 // of the last token
	for len(tokens) <= limit {
		rest := strings.TrimLeftFunc(line.text[end:], unicode.IsSpace)
		if rest == "" || rest[0] == ';' {
			break
		}
		start := len(line.text) - len(rest)
		t, length := scan(rest)
		t.position = position{sourceLine: line, offset: start}
		t.spaced = start > end
		tokens = append(tokens, t)
		end = start + length
	}
	return append(tokens, endOfLineAt(position{sourceLine: line, offset: end}))
}

func endOfLineAt(at position) token { return token{kind: endOfLine, position: at} }

// scan reads the token that starts s.
func scan(s string) (t token, length int) {
	first, firstLength := utf8.DecodeRuneInString(s)
	switch {
	case first == '"' || first == '\'':
		return scanQuoted(s)
	case first == '#' || isNamePart(first):
		rest := strings.TrimLeftFunc(s[firstLength:], isNamePart)
		word := s[:len(s)-len(rest)]
		if unicode.IsDigit(first) {
			return numberToken(word), len(word)
		}
		return token{kind: name, text: word}, len(word)
	case len(s) >= 2 && slices.Contains(twoCharacterSymbols, s[:2]):
		return token{kind: symbol, text: s[:2]}, 2
	}
	return token{kind: symbol, text: s[:firstLength]}, firstLength
}

func numberToken(s string) token {
	base := 10 // a leading zero does not mean octal
	hasBasePrefix := len(s) > 2 && s[0] == '0' && strings.ContainsRune("xXbBoO", rune(s[1]))
	if hasBasePrefix {
		base = 0
	}
	value, err := strconv.ParseInt(s, base, 64)
	if err != nil {
		return token{kind: malformed, text: strconv.Quote(s) + " is not a number"}
	}
	return token{kind: number, text: s, value: value}
}

// scanQuoted reads a string. A single character in single quotes is a number.
func scanQuoted(s string) (t token, length int) {
	if strings.HasPrefix(s, `'''`) {
		return token{kind: number, text: s[:3], value: '\''}, 3
	}
	quote := s[0]
	rest := s[1:]
	var content []rune
	for rest != "" && rest[0] != quote {
		var r rune
		r, rest = scanCharacter(rest)
		content = append(content, r)
	}
	if rest == "" {
		return token{kind: malformed, text: "the closing quote is missing"}, len(s)
	}
	length = len(s) - len(rest) + 1
	if quote == '\'' && len(content) == 1 {
		return token{kind: number, text: s[:length], value: int64(content[0])}, length
	}
	return token{kind: quoted, text: string(content)}, length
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
