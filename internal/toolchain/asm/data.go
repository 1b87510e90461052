package asm

import (
	"slices"
	"strings"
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
			for _, r := range c.next().text {
				values = append(values, constant(r))
			}
		} else {
			values = append(values, p.listItem(c, commas))
		}
		c.accept(",")
	}
	return values
}

// newBinary makes an operation that is not in the source.
func newBinary(x expr, op string, y expr) expr {
	return &binary{op: token{kind: symbol, text: op}, x: x, y: y}
}

// pack puts two octets in each word, the first in the high half unless swapped.
func pack(octets []expr, swapped bool) []expr {
	var words []expr
	for i := 0; i < len(octets); i += 2 {
		high := octets[i]
		var low expr = constant(0)
		if i+1 < len(octets) {
			low = octets[i+1]
		}
		if swapped {
			high, low = low, high
		}
		high = newBinary(high, "&", constant(0xff))
		high = newBinary(high, "<<", constant(8))
		low = newBinary(low, "&", constant(0xff))
		words = append(words, newBinary(high, "|", low))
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
	for i, value := range values {
		values[i] = newBinary(value, "|", mask)
	}
	p.addData(applyStringFlags(values, flags))
}

func applyStringFlags(values []expr, flags string) []expr {
	var length expr = constant(len(values))
	if strings.Contains(flags, flagZeroOctet) {
		values = append(values, constant(0))
	}
	if strings.Contains(flags, flagLengthOctet) {
		values = slices.Insert(values, 0, length)
	}
	swapped := strings.Contains(flags, flagSwapped)
	if swapped || strings.Contains(flags, flagPacked) {
		values = pack(values, swapped)
	}
	if strings.Contains(flags, flagZeroWord) {
		values = append(values, constant(0))
	}
	if strings.Contains(flags, flagLengthWord) {
		values = slices.Insert(values, 0, length)
	}
	return values
}
