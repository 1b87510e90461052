package asm

import "strings"

// Some words have a meaning in one dialect and are ordinary names in the others: O, the p of a packed
// string, a bare WORD. The source's own definition always wins, even one that comes later.

// A keywordLog records which of those words were read as keywords.
type keywordLog struct {
	assumed  map[string]bool // in lower case
	shadowed map[string]bool // known from an earlier parse to be defined
}

// assumeKeyword reports whether t can be read as a keyword, where a symbol would fit too.
func (p *parser) assumeKeyword(t token) bool {
	word := strings.ToLower(t.text)
	if p.keywords.shadowed[word] || len(p.symbols.spellings(word)) > 0 {
		return false
	}
	p.keywords.assumed[word] = true
	return true
}

// shadowedKeywords are those that the source went on to define.
func (p *parser) shadowedKeywords() map[string]bool {
	shadowed := map[string]bool{}
	for word := range p.keywords.assumed {
		if len(p.symbols.spellings(word)) > 0 {
			shadowed[word] = true
		}
	}
	return shadowed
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
