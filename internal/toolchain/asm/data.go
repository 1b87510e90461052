package asm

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
		switch {
		case p.startsPackedString(c):
			values = append(values, p.prefixedString(c)...)
		case c.peek().kind == quoted && !continuesString(c, commas):
			values = p.appendString(values, c.next())
		default:
			values = p.appendItem(values, c, commas)
		}
		c.accept(",")
	}
	return values
}

// continuesString reports whether an operator joins the string at the cursor to what follows.
// Where there are no commas, a + or - starts the next value.
func continuesString(c *cursor, commas bool) bool {
	next := c.at(1)
	if commas {
		return next.kind == symbol && !next.is(",")
	}
	return isOperator(next) && !next.is("+") && !next.is("-")
}

// A dataItem is the state of an expression in a list of data, which may hold one string.
type dataItem struct {
	takesString bool
	text        token // the string, once it has been read
}

// appendItem appends an expression, or one for each character if it holds a string.
func (p *parser) appendItem(values []expr, c *cursor, commas bool) []expr {
	// In `"text" -1, 2`, a comma may be missing.
	mayBeTwoItems := c.peek().kind == quoted && isSign(c.at(1), c.at(2))
	p.item = dataItem{takesString: !mayBeTwoItems}
	defer func() { p.item = dataItem{} }()
	x := p.listItem(c, commas)
	if p.item.text.kind != quoted {
		p.warnIfSplit(x, c)
		return append(values, x)
	}
	p.makeRoom(len(values), p.item.text)
	for _, r := range p.item.text.text {
		values = append(values, &withCharacter{x: x, character: r})
	}
	return values
}

// warnIfSplit is for "end -start", which is two values where "1 -2" plainly is.
func (p *parser) warnIfSplit(first expr, c *cursor) {
	_, isNumber := first.(constant)
	if sign, isUnary := first.(*unary); isUnary {
		_, isNumber = sign.x.(constant)
	}
	if c.peek().is("-") && (!isNumber || c.at(1).kind != number) {
		p.note(c.peek().position, "warning: this minus starts another value; to subtract, put a space after it too")
	}
}

// wideData reads values of several words each, the lowest first.
func (p *parser) wideData(c *cursor, words int) {
	var values []expr
	for _, x := range p.values(c) {
		for i := range words {
			shifted := p.operate(x, ">>", constant(16*i))
			values = append(values, p.operate(shifted, "&", constant(0xffff)))
		}
	}
	p.addData(values)
}
