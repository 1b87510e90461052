package asm

import (
	"slices"
	"strings"
)

func (p *parser) defined(name string) bool { return p.symbols.get(name) != nil }

// isEquate reports whether a token makes a definition of the name before it.
func isEquate(t token) bool {
	return t.is("=") || t.kind == name && spelling(t) == "equ"
}

// startsInfixDefinition reports whether "name EQU" or "name =" comes next, and not an
// instruction, a directive or data with an operand that is called equ.
func (p *parser) startsInfixDefinition(c *cursor) bool {
	first, second := c.peek(), c.at(1)
	if first.kind != name || !isEquate(second) {
		return false
	}
	word := strings.ToUpper(first.text)
	isDirective := first.hasDirectivePrefix() && directiveOf(first) != "" || slices.Contains(reservedDirectives, spelling(first))
	switch {
	case isDirective, p.macros.get(first.text) != nil:
		return false
	case second.is("="):
		return true
	case mnemonics[word] != 0, aliases[word] != "", p.isReplaced(first):
		return false
	}
	return !p.expectsData() || p.assumeKeyword(second)
}

// equatesLabel reports whether what follows a label makes it a constant. In "here: .equ name 1",
// the directive defines a name of its own.
func (p *parser) equatesLabel(c *cursor) bool {
	equate := c.peek()
	switch {
	case !isEquate(equate), c.at(1).is(":"): // the second is another label
		return false
	case equate.is("="):
		return true
	case equate.hasDirectivePrefix():
		return c.at(1).kind != name
	}
	return p.startsWithKeyword(c)
}

func (p *parser) define(directive token, c *cursor) {
	t := c.name()
	if c.done() && directive.isKeyword("def") { // in one dialect, that opens a function
		fail(directive.position, "def needs a value: write a function as a label, and end it with SET PC, POP")
	}
	p.defineAs(t, c)
}

// defineAs reads "[,] [body]" for the name t. A body that is an expression makes a
// constant, which may be used before this line. Any other is substituted.
func (p *parser) defineAs(t token, c *cursor) {
	p.afterData = false
	if !c.accept(",") {
		c.accept("=")
	}
	if earlier := p.symbols.exact[t.text]; earlier != nil && earlier.isLabel() {
		fail(t.position, "%q is already defined at %s", t.text, earlier.at)
	}
	p.substitute(c)

	p.keep(t.position, definitionBytes+len(t.text))
	d := &definition{name: t.text, at: t.position}
	if c.done() {
		d.value = constant(1)
	} else {
		d.value = p.tryConstant(*c)
	}
	body := c.rest()
	if d.value == nil {
		p.keep(t.position, len(body)*tokenBytes)
		d.tokens = slices.Clone(body)
		d.hasParameters = hasParameters(body)
		p.hasSubstitutions = true
	} else {
		p.warnIfRegister(t)
	}
	p.symbols.set(t.text, d)
}

// tryConstant returns nil unless the rest of the line is one expression. It takes a copy of
// the cursor, so that the line can be read again.
func (p *parser) tryConstant(c cursor) expr {
	if c.peek().kind == quoted || slices.ContainsFunc(c.tokens, isOperandKeyword) {
		return nil
	}
	if len(c.tokens) == 2 && p.startsWithO(&c) {
		return nil
	}
	firstReference := len(p.references)
	var value expr
	ignoreFailure(func() { value = p.expr(&c) })
	if value == nil || !c.done() {
		p.references = p.references[:firstReference]
		return nil
	}
	for _, r := range p.references[firstReference:] {
		r.inConstant = true
	}
	return value
}

func (p *parser) undefine(c *cursor) {
	d := p.symbols.get(c.name().text)
	if d != nil && !d.isLabel() {
		p.symbols.set(d.name, nil)
	}
}

// substitute replaces the names that stand for text. Their bodies were
// substituted when they were defined, so once is enough.
func (p *parser) substitute(c *cursor) {
	if !p.hasSubstitutions {
		return
	}
	p.refuseCalls(c.tokens)
	c.tokens = p.replaceNames(c.tokens, func(t token) []token {
		if d := p.symbols.get(t.text); d != nil {
			return d.tokens
		}
		return nil
	})
}

// refuseCalls fails at a use of "#define f(x) ...".
func (p *parser) refuseCalls(tokens []token) {
	for i, t := range tokens[:len(tokens)-1] {
		if t.kind != name || !tokens[i+1].is("(") {
			continue
		}
		if d := p.symbols.get(t.text); d != nil && d.hasParameters {
			fail(t.position, "%s", needsOtherTool("#define "+t.text+"(...)", needsCPP))
		}
	}
}

// replaceNames copies tokens, with each name that has a body replaced by it.
func (p *parser) replaceNames(tokens []token, bodyOf func(token) []token) []token {
	replaced := make([]token, 0, len(tokens))
	for _, t := range tokens {
		var body []token
		if t.kind == name {
			body = bodyOf(t)
		}
		if body == nil {
			replaced = append(replaced, t)
		} else {
			replaced = p.appendReplacement(replaced, t, body)
		}
	}
	return replaced
}

// appendReplacement appends a body as if it had been written in the place of original.
func (p *parser) appendReplacement(tokens []token, original token, body []token) []token {
	checkLineLength(original.position, len(tokens)+len(body))
	p.chargeTokens(original.position, weigh(body))
	p.borrow(original.position, len(body)*tokenBytes)
	for i, t := range body {
		t.position = original.position
		if i == 0 {
			t.spaced = original.spaced
		}
		tokens = append(tokens, t)
	}
	return tokens
}
