package asm

import (
	"slices"
	"strings"
)

func (p *parser) defined(name string) bool { return p.symbols.get(name) != nil }

// defineLabel allows a name twice, as public programs need. Using it is an error
// unless the place of use tells the two apart.
func (p *parser) defineLabel(t token) {
	full := t.text
	switch {
	case isLocal(t.text):
		full = qualify(p.scope, t.text)
	case !strings.Contains(t.text, expansionMark):
		p.scope = t.text
	}
	switch earlier := p.symbols.exact[full]; {
	case earlier == nil:
	case !earlier.isLabel():
		fail(t.position, "%q is already defined at %s", t.text, earlier.at)
	case earlier.position == p.placed:
		return
	default:
		p.note(t.position, "warning: %q is also defined at %s", t.text, earlier.at)
	}

	// Each table gets its own definition, since each may have another twin.
	label := func(name string, twin *definition) *definition {
		d := &definition{name: name, at: t.position, position: p.placed, twin: twin}
		p.add(&statement{kind: labelStatement, at: t.position, label: d})
		return d
	}
	p.symbols.set(full, label(full, p.symbols.exact[full]))
	if t.text[0] == '_' {
		p.symbols.set(t.text, label("", p.symbols.exact[t.text]))
	}
	inFile := fileLabel{t.file, t.text}
	p.symbols.byFile[inFile] = label("", p.symbols.byFile[inFile])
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
	d := &definition{name: t.text, at: t.position, value: constant(1)}
	if !c.done() {
		if d.value = p.tryConstant(*c); d.value == nil {
			d.tokens = slices.Clone(c.rest())
			p.substitutions++
		}
		c.rest()
	}
	p.symbols.set(t.text, d)
}

func (p *parser) tryConstant(c cursor) (value expr) {
	if c.peek().kind == quoted || slices.ContainsFunc(c.tokens, isOperandWord) {
		return nil
	}
	references := len(p.references)
	new(Errors).catch(func() { value = p.expr(&c) })
	if value == nil || !c.done() {
		p.references = p.references[:references]
		return nil
	}
	for _, r := range p.references[references:] {
		r.inConstant = true
	}
	return value
}

func (p *parser) undefine(c *cursor) {
	if d := p.symbols.get(c.name().text); d != nil && !d.isLabel() {
		p.symbols.set(d.name, nil)
	}
}

// substitute replaces the names that stand for text. Their bodies were
// substituted when they were defined, so once is enough.
func (p *parser) substitute(c *cursor) {
	if p.substitutions == 0 {
		return
	}
	c.tokens = p.replace(c.tokens, func(t token) []token {
		if d := p.symbols.get(t.text); d != nil {
			return d.tokens
		}
		return nil
	})
}

// replace copies tokens, with each name that has a body replaced by it.
func (p *parser) replace(tokens []token, body func(token) []token) []token {
	replaced := make([]token, 0, len(tokens))
	for _, t := range tokens {
		var with []token
		if t.kind == name {
			with = body(t)
		}
		if with == nil {
			replaced = append(replaced, t)
			continue
		}
		p.spend(t.position, len(with))
		for i, w := range with {
			w.position, w.spaced = t.position, i == 0 && t.spaced || i > 0 && w.spaced
			replaced = append(replaced, w)
		}
	}
	return replaced
}
