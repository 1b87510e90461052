package asm

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/isicpud/isicpud/internal/limits"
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
	return strconv.Quote(brief(t.text))
}

var twoCharacterSymbols = []string{"<<", ">>", "<=", ">=", "==", "!=", "<>", "&&", "||", "^^"}

func isNamePart(r rune) bool {
	return r == '_' || r == '.' || unicode.IsLetter(r) || unicode.IsDigit(r)
}

// lex splits a line, less its comment. The last token is always endOfLine.
func lex(line *sourceLine) []token {
	var tokens []token
	end := position{sourceLine: line, column: 1} // of the last token
	for {
		rest := strings.TrimLeftFunc(line.text[end.offset:], unicode.IsSpace)
		if rest == "" || rest[0] == ';' {
			break
		}
		start := end.advance(len(line.text) - len(rest) - int(end.offset))
		checkLineLength(start, len(tokens)+1)
		t, length := scan(rest)
		t.position = start
		t.spaced = start != end
		tokens = append(tokens, t)
		end = start.advance(length)
	}
	return append(tokens, endOfLineAt(end))
}

func (p position) advance(bytes int) position {
	passed := p.text[p.offset:][:bytes]
	p.offset += int32(bytes)
	p.column += int32(utf8.RuneCountInString(passed))
	return p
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
		return nameToken(word), len(word)
	case len(s) >= 2 && slices.Contains(twoCharacterSymbols, s[:2]):
		return token{kind: symbol, text: s[:2]}, 2
	}
	return token{kind: symbol, text: s[:firstLength]}, firstLength
}

func nameToken(s string) token {
	if len(s) > limits.SourceNameBytes {
		return token{kind: malformed, text: fmt.Sprintf("a name has at most %d bytes", limits.SourceNameBytes)}
	}
	return token{kind: name, text: s}
}

func numberToken(s string) token {
	base := 10 // a leading zero does not mean octal
	hasBasePrefix := len(s) > 2 && s[0] == '0' && strings.ContainsRune("xXbBoO", rune(s[1]))
	if hasBasePrefix {
		base = 0
	}
	value, err := strconv.ParseInt(s, base, 64)
	if err != nil {
		return token{kind: malformed, text: strconv.Quote(brief(s)) + " is not a number"}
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
