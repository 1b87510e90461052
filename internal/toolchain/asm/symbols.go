package asm

import (
	"slices"
	"strings"
)

// A definition is a label, a constant, or text to be substituted.
type definition struct {
	name string // empty if it is left out of the program's symbols
	at   position

	address int     // of a label
	value   expr    // of a constant
	tokens  []token // of a substitution

	position int         // of a label, counted in statements that are not labels
	twin     *definition // an earlier label of the same name, elsewhere

	used, subtracted bool // evidence of what .org means
}

func (d *definition) isLabel() bool { return d.value == nil && d.tokens == nil }

// A names table finds entries by their exact names, and failing that in any
// letter case.
type names[T comparable] struct {
	exact  map[string]T
	folded map[string][]string
}

func (n *names[T]) set(name string, entry T) {
	if n.exact == nil {
		n.exact, n.folded = map[string]T{}, map[string][]string{}
	}
	if _, known := n.exact[name]; !known {
		key := strings.ToLower(name)
		n.folded[key] = append(n.folded[key], name)
	}
	n.exact[name] = entry
}

// get returns the zero T if name is unknown, or fits several entries.
func (n *names[T]) get(name string) T {
	entry, known := n.exact[name]
	if !known && len(n.exact) > 0 {
		if spellings := n.folded[strings.ToLower(name)]; len(spellings) == 1 {
			return n.exact[spellings[0]]
		}
	}
	return entry
}

type symbolTable struct {
	names[*definition]
	byFile map[fileLabel]*definition
}

// A fileLabel is a label as one file spells it.
type fileLabel struct{ file, label string }

// A reference is a name in an expression. One that is not yet defined is
// resolved when the whole source has been read.
type reference struct {
	token
	scope      string
	target     *definition
	subtracted bool
	inConstant bool // an error only if the constant is used
}

// isLocal reports whether a label belongs to the last label that is not local.
// Assemblers differ on '_', so such a label is also global if it is unique.
func isLocal(label string) bool { return label[0] == '.' || label[0] == '_' }

func qualify(scope, label string) string { return scope + "." + strings.TrimPrefix(label, ".") }

// find looks in the reference's scope, then in its file, then everywhere.
func (s *symbolTable) find(r *reference) *definition {
	if isLocal(r.text) {
		if d := s.get(qualify(r.scope, r.text)); d != nil {
			return d
		}
	}
	if d := s.byFile[fileLabel{r.file, r.text}]; d != nil {
		return d
	}
	return s.get(r.text)
}

func (s *symbolTable) resolve(r *reference) *definition {
	if r.target == nil {
		r.target = s.find(r)
	}
	switch {
	case r.target == nil && len(s.folded[strings.ToLower(r.text)]) > 1:
		fail(r.position, "%q could be any of %s", r.text, strings.Join(s.folded[strings.ToLower(r.text)], ", "))
	case r.target == nil:
		fail(r.position, "%q is not defined", r.text)
	case r.target.twin != nil:
		fail(r.position, "%q is defined twice: at %s and at %s", r.text, r.target.twin.at, r.target.at)
	case r.target.tokens != nil:
		fail(r.position, "%q stands for text, so it must be defined before it is used", r.text)
	}
	return r.target
}

func (r *reference) eval(e *evaluator) int64 {
	d := e.symbols.resolve(r)
	if d.isLabel() {
		if e.early {
			fail(r.position, "the address of %q is not known this early", r.text)
		}
		return int64(d.address)
	}
	value, seen := e.values[d]
	if value != nil {
		return *value
	}
	if seen {
		fail(r.position, "%q is defined in terms of itself", r.text)
	}
	e.values[d] = nil
	defer func() {
		if e.values[d] == nil {
			delete(e.values, d) // it failed, and will fail the same way again
		}
	}()
	result := d.value.eval(e)
	e.values[d] = &result
	return result
}

// refer binds a name to the constant that it stands for now, so that a later
// definition does not change it.
func (p *parser) refer(t token) *reference {
	r := &reference{token: t, scope: p.scope}
	if d := p.symbols.exact[t.text]; d != nil && d.value != nil {
		r.target = d
	}
	p.references = append(p.references, r)
	return r
}

// here is '$': a nameless label on the statement being parsed.
func (p *parser) here() *reference {
	d := &definition{}
	p.add(&statement{kind: labelStatement, at: p.start, label: d})
	return &reference{token: token{position: p.start, text: "$"}, target: d}
}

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
