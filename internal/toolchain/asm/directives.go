package asm

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// directiveSpellings lists the other names of each directive.
var directiveSpellings = map[string][]string{
	"define":  {"def", "equ", "equate", "equiv", "set", "const", "constant", "symbol"},
	"undef":   {"undefine"},
	"include": nil,
	"require": nil,
	"incbin":  nil,
	"incpack": nil,
	"pragma":  nil,
	"cpu":     nil,

	"macro":    nil,
	"endmacro": {"endm", "endmac"},
	"rep":      {"rept", "repeat"},
	"endrep":   {"endr", "endrepeat"},
	"times":    {"dup"},
	"if":       nil,
	"ifdef":    nil,
	"ifndef":   {"ifnotdef"},
	"elif":     {"elseif", "elsif"},
	"else":     nil,
	"endif":    nil,
	"end":      nil,

	"dat":    {"dw", "dc", "db", "word", "short", "hword", "2byte", "byte"},
	"data":   nil,
	"long":   {"int", "4byte"},
	"quad":   {"8byte"},
	"dp":     nil,
	"ascii":  nil,
	"asciiz": nil,
	"asciip": nil,
	"string": {"asciz", "asciic"},

	"fill":      nil,
	"reserve":   {"res", "resw", "ds", "zero", "space", "skip", "pad"},
	"boundary":  nil,
	"org":       nil,
	"origin":    nil,
	"align":     {"balign"},
	"p2align":   nil,
	"longform":  nil,
	"shortform": nil,
	"section":   {"segment"},
	"text":      {"code", "bss", "rodata"},
	"comm":      nil,
	"lcomm":     nil,

	"echo":    nil,
	"warning": {"warn"},
	"error":   nil,
	"doc":     nil,
	// These are for linkers, debuggers and editors. Every label is visible to every file.
	"global": {"globl", "extern", "export", "import", "local", "weak", "hidden", "protected"},
	"file":   {"ident", "type", "size", "loc", "line", "uline", "list", "nolist", "region", "endregion"},
}

// directives gives the directive for each name.
var directives = makeDirectives()

func makeDirectives() map[string]string {
	names := map[string]string{}
	for directive, others := range directiveSpellings {
		names[directive] = directive
		for _, other := range others {
			names[other] = directive
		}
	}
	return names
}

// prefixedOnly are names that without a prefix are mnemonics, or likelier to be a mistake or
// a line of some other language.
var prefixedOnly = []string{
	"set", "int", "long", "short", "string", "symbol", "pragma", "cpu", "text", "code", "bss", "rodata",
	"error", "warn", "doc", "import", "export", "local", "weak", "hidden", "protected",
	"file", "ident", "type", "size", "loc", "line", "uline", "list", "region", "endregion",
}

// reservedDirectives need no prefix, and are directives even where a symbol has the same name.
var reservedDirectives = []string{"dat", "dw", "resw", "res", "reserve"}

// spelling is a directive's name as written, in lower case and less any prefix.
func spelling(t token) string { return strings.ToLower(strings.TrimLeft(t.text, ".#")) }

// directiveOf is the directive that a name spells, with or without a prefix, or "".
func directiveOf(t token) string {
	word := spelling(t)
	if strings.HasPrefix(word, "cfi_") && t.hasDirectivePrefix() { // a large family, for debuggers
		return "file"
	}
	directive := directives[word]
	if directive == "" || !t.hasDirectivePrefix() && slices.Contains(prefixedOnly, word) {
		return ""
	}
	return directive
}

// startsBareDirective reports whether a directive with no prefix comes next. It leaves the
// reserved ones until macros and substitutions have had their turn.
func (p *parser) startsBareDirective(c *cursor) bool {
	first := c.peek()
	if first.kind != name || directiveOf(first) == "" || slices.Contains(reservedDirectives, spelling(first)) {
		return false
	}
	return p.startsWithKeyword(c)
}

func (p *parser) directive(b *block, c *cursor) {
	p.afterData = false
	if !c.peek().hasDirectivePrefix() {
		refuseForeignLine(c)
	}
	t := c.next()
	switch directive := directiveOf(t); directive {
	case "define":
		p.define(t, c)
	case "undef":
		p.undefine(c)
	case "macro":
		p.defineMacro(b, c, t)
	case "rep":
		p.repeat(b, c, t)
	case "times":
		p.repeatLine(c)
	case "include":
		p.include(c)
	case "require":
		p.require(c)
	case "incbin", "incpack":
		p.includeBytes(c)
	case "pragma":
		p.pragma(c)
	case "cpu":
		p.declareVersion(c)
	case "longform", "shortform":
		p.longLiterals = directive == "longform"
	case "section":
		p.section(c)
	case "text":
		p.enterSection(spelling(t))
	case "comm", "lcomm":
		p.common(c, directive == "comm")
	case "doc", "global", "file":
		c.rest()
	case "echo":
		p.note(t.position, "%s", brief(c.restAsText()))
	case "warning":
		p.note(t.position, "warning: %s", brief(c.restAsText()))
	case "error":
		if c.done() {
			fail(t.position, "%s stops the assembly; if it is meant as a label, put a colon after it", t.text)
		}
		fail(t.position, "%s", brief(c.restAsText()))
	case "end":
		b.endSource(t, c)
	case "endmacro", "endrep", "endif", "elif", "else":
		fail(t.position, "%s has no block that is open: it must start its line, and have a prefix if the block does", t.text)
	case "if", "ifdef", "ifndef":
		fail(t.position, "%s must start its line, and have a condition", t.text)
	default:
		p.substitute(c)
		p.layoutDirective(t, directive, c)
	}
}

// layoutDirective handles the directives that produce words or move addresses.
func (p *parser) layoutDirective(t token, directive string, c *cursor) {
	switch directive {
	case "dat":
		p.data(c)
	case "data":
		if c.done() && t.hasDirectivePrefix() {
			p.enterSection("data")
		} else {
			p.data(c)
		}
	case "long":
		p.wideData(c, 2)
	case "quad":
		p.wideData(c, 4)
	case "dp":
		p.addData(p.pack(p.values(c), false))
	case "ascii":
		p.ascii(c, "")
	case "asciiz":
		p.ascii(c, flagZeroOctet)
	case "asciip":
		p.ascii(c, flagLengthWord)
	case "string":
		p.terminatedStrings(c)
	case "fill", "reserve":
		p.fill(t, directive, c)
	case "boundary":
		p.add(&statement{kind: fillStatement, at: p.start, values: []expr{constant(boundaryWords)}})
	case "org", "origin":
		p.origin(t, c)
	case "align", "p2align":
		p.align(directive, c)
	default:
		refuseForeignSymbol(t)
		fail(t.position, "%s", p.unknownDirective(t))
	}
}

func (p *parser) unknownDirective(t token) string {
	word := spelling(t)
	if need := foreignDirectives[word]; need != "" {
		return needsOtherTool(t.text, need)
	}
	nearest := p.symbols.nearest(word, maps.Keys(directives))
	if nearest != "" {
		nearest = t.text[:1] + nearest
	}
	return fmt.Sprintf("%q is not a directive%s", t.text, didYouMean(nearest))
}

func (p *parser) pragma(c *cursor) {
	if c.peek().isKeyword("once") {
		p.onlyOnce[p.start.file] = true
	} else {
		p.note(p.start, "warning: this pragma is ignored")
	}
	c.rest()
}
