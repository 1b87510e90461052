package asm

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/isicpud/isicpud/bus"
)

// The flags of 0xSCA's .ascii, in the order in which they apply.
const (
	flagZeroOctet   = "z" // a zero at the end, before packing
	flagLengthOctet = "a" // the length at the start, before packing
	flagPacked      = "k"
	flagSwapped     = "s" // packed, with the first octet in the low half
	flagZeroWord    = "x" // a zero at the end, after packing
	flagLengthWord  = "p" // the length at the start, after packing

	stringFlags = flagZeroOctet + flagLengthOctet + flagPacked + flagSwapped + flagZeroWord + flagLengthWord
)

// makeRoom charges for a string that is about to follow so many values.
func (p *parser) makeRoom(values int, t token) {
	characters := utf8.RuneCountInString(t.text)
	if values+characters > bus.MemoryBytes { // which is too many even when packed
		abort(p.start, "%s", tooLong)
	}
	p.keep(t.position, characters*valueBytes)
}

func (p *parser) appendString(values []expr, t token) []expr {
	p.makeRoom(len(values), t)
	for _, r := range t.text {
		values = append(values, constant(r))
	}
	return values
}

// pack puts two octets in each word, the first in the high half unless swapped.
func (p *parser) pack(octets []expr, swapped bool) []expr {
	p.keep(p.start, len(octets)*valueBytes)
	isWide := func(octet expr) bool {
		n, isConstant := octet.(constant)
		return isConstant && n > 0xff
	}
	if slices.ContainsFunc(octets, isWide) {
		p.note(p.start, "warning: a packed value has only 8 bits, so one here loses some")
	}
	var words []expr
	for pair := range slices.Chunk(octets, 2) {
		word := &packed{high: pair[0], low: constant(0)}
		if len(pair) == 2 {
			word.low = pair[1]
		}
		if swapped {
			word.high, word.low = word.low, word.high
		}
		words = append(words, word)
	}
	return words
}

// startsPackedString reports whether p"text" or ~"text" comes next. A ~ before one character
// is the operator.
func (p *parser) startsPackedString(c *cursor) bool {
	text := c.at(1)
	if c.peek().is("~") {
		return text.kind == quoted && len(text.text) != 1
	}
	return p.isPackingPrefix(c.peek(), text)
}

// prefixedString reads what startsPackedString has found.
func (p *parser) prefixedString(c *cursor) []expr {
	prefix := c.next()
	text := c.next()
	characters := p.appendString(nil, text)
	switch reading := p.options.Dialect.Prefix; {
	case prefix.is("~"):
	case reading == PrefixCounts:
		return p.applyStringFlags(characters, flagLengthWord)
	case reading == "" && !strings.HasSuffix(text.text, "\x00"): // a string with its length needs no end
		p.noteOnce(PrefixPacks, prefix.position, "read this as a packed string; for one that starts with its length, set the dialect to %s", PrefixCounts)
	}
	return p.pack(characters, false)
}

func (p *parser) isPackingPrefix(prefix, text token) bool {
	if !prefix.isKeyword("p") || text.kind != quoted || text.spaced {
		return false
	}
	if !p.assumeKeyword(prefix) {
		p.noteOnce("p", prefix.position, "warning: this is the symbol %q and then a string that is not packed", prefix.text)
		return false
	}
	return true
}

// packedWord is a packed string that stands for one value.
func (p *parser) packedWord(text token) expr {
	words := p.pack(p.appendString(nil, text), false)
	if len(words) != 1 {
		fail(text.position, "a packed string is a value only if it has one or two characters")
	}
	return words[0]
}

// terminatedStrings reads strings, and ends each with a zero.
func (p *parser) terminatedStrings(c *cursor) {
	var values []expr
	for len(values) == 0 || c.accept(",") {
		text := c.next()
		if text.kind != quoted {
			unexpected(text, "a string")
		}
		values = append(p.appendString(values, text), constant(0))
	}
	p.addData(values)
}

// ascii reads 0xSCA's [flags][<mask>]"string". flags are those that the directive implies.
func (p *parser) ascii(c *cursor, flags string) {
	if t := c.peek(); t.kind == name {
		c.next()
		flags += strings.ToLower(t.text)
		if strings.Trim(flags, stringFlags) != "" {
			fail(t.position, "the flags of a string are k, s, z, x, a and p")
		}
	}
	var mask expr = constant(0)
	if c.accept("<") {
		mask = p.binary(c, precedence["<<"], false) // so that ">" ends it
		c.expect(">")
	}
	values := p.values(c)
	for i, value := range values {
		values[i] = p.operate(value, "|", mask)
	}
	p.addData(p.applyStringFlags(values, flags))
}

func (p *parser) applyStringFlags(values []expr, flags string) []expr {
	var length expr = constant(len(values))
	if strings.Contains(flags, flagZeroOctet) {
		values = append(values, constant(0))
	}
	if strings.Contains(flags, flagLengthOctet) {
		values = slices.Insert(values, 0, length)
	}
	swapped := strings.Contains(flags, flagSwapped)
	if swapped || strings.Contains(flags, flagPacked) {
		values = p.pack(values, swapped)
	}
	if strings.Contains(flags, flagZeroWord) {
		values = append(values, constant(0))
	}
	if strings.Contains(flags, flagLengthWord) {
		values = slices.Insert(values, 0, length)
	}
	return values
}
