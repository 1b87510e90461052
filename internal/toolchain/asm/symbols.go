package asm

import (
	"maps"
	"strings"
	"unicode"
)

// A definition is a label, a constant, or text to be substituted.
type definition struct {
	name string // empty if it is left out of the program's symbols
	at   position

	address int     // of a label
	value   expr    // of a constant
	tokens  []token // of a substitution
	// hasParameters is true of a substitution that was meant for the C preprocessor.
	hasParameters bool

	statementsBefore int         // of a label; other labels do not count
	duplicate        *definition // an earlier label of the same name, elsewhere

	// Evidence of what .org means.
	used       bool
	subtracted bool
}

func (d *definition) isLabel() bool { return d.value == nil && d.tokens == nil }

// exported reports whether a label goes in the program's symbols.
func (d *definition) exported() bool {
	return d.name != "" && !strings.Contains(d.name, expansionMark)
}

// A nameTable finds entries by their exact names, and failing that in any
// letter case.
type nameTable[T any] struct {
	exact       map[string]T
	byLowerCase map[string][]string // the exact names
}

func (n *nameTable[T]) set(name string, entry T) {
	if n.exact == nil {
		n.exact = map[string]T{}
		n.byLowerCase = map[string][]string{}
	}
	if _, known := n.exact[name]; !known {
		key := strings.ToLower(name)
		n.byLowerCase[key] = append(n.byLowerCase[key], name)
	}
	n.exact[name] = entry
}

// get returns the zero T if name is unknown, or fits several entries.
func (n *nameTable[T]) get(name string) T {
	entry, known := n.exact[name]
	if known || len(n.exact) == 0 {
		return entry
	}
	if spellings := n.spellings(name); len(spellings) == 1 {
		return n.exact[spellings[0]]
	}
	return entry
}

// spellings are the names that match in any letter case.
func (n *nameTable[T]) spellings(name string) []string {
	return n.byLowerCase[strings.ToLower(name)]
}

type symbolTable struct {
	nameTable[*definition]
	byFile   map[fileLabel]*definition
	numbered map[numberedLabel]*definition
	speller
}

// A fileLabel is a label as one file spells it.
type fileLabel struct {
	file  string
	label string
}

// A reference is a name in an expression. One that is not yet defined is
// resolved when the whole source has been read.
type reference struct {
	token
	scope      string
	target     *definition
	numbered   *numberedLabel // of "1b" or "1f"
	subtracted bool
	inConstant bool // an error only if the constant is used
}

// isLocal reports whether a label belongs to the last label that is not local.
// Assemblers differ on '_', so such a label is also global if it is unique.
func isLocal(label string) bool { return label[0] == '.' || label[0] == '_' }

func qualify(scope, label string) string { return scope + "." + strings.TrimPrefix(label, ".") }

// find looks in the reference's scope, then in its file, then everywhere.
func (s *symbolTable) find(r *reference) *definition {
	if r.numbered != nil {
		return s.numbered[*r.numbered]
	}
	if isLocal(r.text) {
		if d := s.get(qualify(r.scope, r.text)); d != nil {
			return d
		}
	}
	if d := s.byFile[fileLabel{file: r.file, label: r.text}]; d != nil {
		return d
	}
	return s.get(r.text)
}

// resolve fails unless the reference is to one label or constant.
func (s *symbolTable) resolve(r *reference) *definition {
	if r.target == nil {
		r.target = s.find(r)
	}
	d := r.target
	switch {
	case d == nil:
		s.failUndefined(r)
	case d.duplicate != nil:
		fail(r.position, "%q is defined twice: at %s and at %s", r.text, d.duplicate.at, d.at)
	case d.tokens != nil:
		fail(r.position, "%q stands for text, so it must be defined before it is used", r.text)
	}
	return d
}

func (s *symbolTable) failUndefined(r *reference) {
	if r.numbered != nil {
		fail(r.position, "%q needs a label %d: on that side of it", r.text, r.numbered.number)
	}
	if spellings := s.spellings(r.text); len(spellings) > 1 {
		const mostShown = 8
		shown := spellings[:min(len(spellings), mostShown)]
		fail(r.position, "%q could be any of %s", r.text, strings.Join(shown, ", "))
	}
	if unicode.IsDigit(rune(r.text[0])) {
		fail(r.position, "%q is not a number", r.text)
	}
	if r.isKeyword("IA") {
		fail(r.position, "IA cannot be an operand: set it with IAS, and get it with IAG")
	}
	refuseForeignSymbol(r.token)
	fail(r.position, "%q is not defined%s", r.text, didYouMean(s.nearestSymbol(r)))
}

// nearestSymbol spells a local label as its own scope does.
func (s *symbolTable) nearestSymbol(r *reference) string {
	if r.text[0] != '.' {
		return s.nearest(r.text, maps.Keys(s.exact))
	}
	return s.nearest(r.text, func(yield func(string) bool) {
		for name := range s.exact {
			if !yield(strings.TrimPrefix(name, r.scope)) {
				return
			}
		}
	})
}

// newReference binds a name to the constant that it stands for now, so that a later
// definition does not change it.
func (p *parser) newReference(t token) *reference {
	r := &reference{token: t, scope: p.scope, numbered: p.numberedTarget(t)}
	if d := p.symbols.exact[t.text]; d != nil && d.value != nil {
		r.target = d
	}
	p.references = append(p.references, r)
	return r
}

// currentAddress is '$': a nameless label on the statement being parsed.
func (p *parser) currentAddress() *reference {
	label := p.addLabel(p.start, "", nil)
	return &reference{token: token{position: p.start, text: "$"}, target: label}
}
