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

func (p *parser) addData(values []expr) {
	p.add(&statement{kind: dataStatement, at: p.start, values: values})
}

// data reads the values of a DAT, or of a line that carries one on.
func (p *parser) data(c *cursor) {
	p.trailingComma = c.done() || c.tokens[len(c.tokens)-2].is(",")
	p.addData(p.values(c))
	p.afterData = true
}

// values reads numbers and strings to the end of the line. Commas are optional.
func (p *parser) values(c *cursor) []expr {
	var values []expr
	commas := c.hasComma()
	for !c.done() {
		next := c.at(1)
		operatorFollows := commas && next.kind == symbol && !next.is(",")
		if c.peek().kind == quoted && !operatorFollows {
			values = p.appendString(values, c.next())
		} else {
			values = append(values, p.listItem(c, commas))
		}
		c.accept(",")
	}
	return values
}

func (p *parser) appendString(values []expr, t token) []expr {
	characters := utf8.RuneCountInString(t.text)
	if len(values)+characters > bus.MemoryBytes { // which is too many even when packed
		abort(p.start, "%s", tooLong)
	}
	p.keep(t.position, characters*valueBytes)
	for _, r := range t.text {
		values = append(values, constant(r))
	}
	return values
}

// pack puts two octets in each word, the first in the high half unless swapped.
func (p *parser) pack(octets []expr, swapped bool) []expr {
	p.keep(p.start, len(octets)*valueBytes)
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
	p.keep(p.start, len(values)*nodeBytes)
	for i, value := range values {
		values[i] = &binary{op: token{kind: symbol, text: "|"}, x: value, y: mask}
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
