package asm

import "strings"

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
