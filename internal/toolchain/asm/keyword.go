package asm

import (
	"strings"

	"github.com/isicpud/isicpud/internal/limits"
)

// Some words have a meaning in one dialect and are ordinary names in the others: O, the p of a packed
// string, a bare WORD. The source's own definition always wins, even one that comes later.

// A keywordLog records which of those words were read as keywords.
type keywordLog struct {
	assumed  map[string]bool // in lower case
	shadowed map[string]bool // known from an earlier parse to be defined
	refused  bool            // all of them are names
	// dotIsLabel is true if a label is called ".", which the symbol table has under its scope.
	dotIsLabel bool
}

// parse reads the source again if it turns out to define a word that was taken for a keyword.
// Such a mistake may also hide the definition, so the last attempt takes none for a keyword.
func parse(file string, source []byte, options Options) *parser {
	p := newParser(options)
	p.parse(file, source)
	if len(p.keywords.assumed) == 0 {
		return p
	}
	for p.shadowDefinedKeywords() {
		p = p.restart()
		p.parse(file, source)
	}
	errs := p.errors
	if len(errs) == 0 {
		return p
	}
	p = p.restart()
	p.keywords.refused = true
	p.parse(file, source)
	if len(p.errors) > 0 {
		p.errors = errs
	}
	return p
}

// restart returns a new parser that has only the time that this one has left.
func (p *parser) restart() *parser {
	fresh := newParser(p.options)
	fresh.keywords.shadowed = p.keywords.shadowed
	fresh.tokens = p.tokens + p.sourceBytes/bytesPerToken // comments are read again too
	fresh.steps = p.steps
	fresh.symbols.speller = p.symbols.speller
	return fresh
}

// assumeKeyword reports whether t can be read as a keyword, where a symbol would fit too.
func (p *parser) assumeKeyword(t token) bool {
	word := strings.ToLower(t.text)
	if p.keywords.refused || p.keywords.shadowed[word] || p.hasSymbol(word) {
		return false
	}
	p.keywords.assumed[word] = true
	return true
}

func (p *parser) hasSymbol(word string) bool {
	return len(p.symbols.spellings(word)) > 0 || word == "." && p.keywords.dotIsLabel
}

// shadowDefinedKeywords records those that the source went on to define, and reports whether to
// parse again. Once the tokens have run out, that would only move the error.
func (p *parser) shadowDefinedKeywords() (found bool) {
	for word := range p.keywords.assumed {
		if p.hasSymbol(word) {
			p.keywords.shadowed[word] = true
			found = true
		}
	}
	return found && p.tokens <= limits.SourceTokens
}

// startsWithKeyword reports whether the word that starts a statement is free to be a keyword:
// the source has no macro or text of that name, and is not defining it or listing it as data.
func (p *parser) startsWithKeyword(c *cursor) bool {
	first := c.peek()
	if p.isReplaced(first) || isEquate(c.at(1)) || c.at(1).is(",") {
		return false
	}
	return !p.expectsData() || p.assumeKeyword(first)
}

// isReplaced reports whether a name is a macro or stands for text.
func (p *parser) isReplaced(t token) bool {
	if p.macros.get(t.text) != nil {
		return true
	}
	d := p.symbols.get(t.text)
	return d != nil && d.tokens != nil
}

// expectsData reports whether the last statement was a DAT that asks for more.
func (p *parser) expectsData() bool { return p.afterData && p.trailingComma }
