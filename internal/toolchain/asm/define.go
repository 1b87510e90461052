package asm

import (
	"slices"
	"strings"
)

func (p *parser) defined(name string) bool { return p.symbols.get(name) != nil }

// defineLabel allows a name twice, as public programs need. Using it is an error
// unless the place of use tells the two apart.
func (p *parser) defineLabel(t token) {
	qualified := t.text
	switch {
	case isLocal(t.text):
		qualified = qualify(p.scope, t.text)
	case !strings.Contains(t.text, expansionMark):
		p.scope = t.text
	}

	earlier := p.symbols.exact[qualified]
	if earlier != nil {
		if !earlier.isLabel() {
			fail(t.position, "%q is already defined at %s", t.text, earlier.at)
		}
		if earlier.statementsBefore == p.statementCount {
			return // both mark the same place
		}
		p.note(t.position, "warning: %q is also defined at %s", t.text, earlier.at)
	}

	// Each entry gets its own definition, since each may have another duplicate.
	p.symbols.set(qualified, p.addLabel(t.position, qualified, earlier))
	if t.text[0] == '_' {
		global := p.addLabel(t.position, "", p.symbols.exact[t.text])
		p.symbols.set(t.text, global)
	}
	inFile := fileLabel{file: t.file, label: t.text}
	p.symbols.byFile[inFile] = p.addLabel(t.position, "", p.symbols.byFile[inFile])
}

func (p *parser) addLabel(at position, name string, duplicate *definition) *definition {
	p.keep(at, definitionBytes+2*len(name)) // the table has it in lower case too
	d := &definition{name: name, at: at, statementsBefore: p.statementCount, duplicate: duplicate}
	p.add(&statement{kind: labelStatement, at: at, label: d})
	return d
}

// define reads "name [,] [body]". A body that is an expression makes a
// constant, which may be used before this line. Any other is substituted.
func (p *parser) define(c *cursor) {
	t := c.name()
	c.accept(",")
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
		p.hasSubstitutions = true
	}
	p.symbols.set(t.text, d)
}

// tryConstant returns nil unless the rest of the line is one expression. It takes a copy of
// the cursor, so that the line can be read again.
func (p *parser) tryConstant(c cursor) expr {
	if c.peek().kind == quoted || slices.ContainsFunc(c.tokens, isOperandKeyword) {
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
	c.tokens = p.replaceNames(c.tokens, func(t token) []token {
		if d := p.symbols.get(t.text); d != nil {
			return d.tokens
		}
		return nil
	})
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
