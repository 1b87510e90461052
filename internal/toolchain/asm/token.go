package asm

import (
	"strconv"
	"strings"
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
