package asm

import (
	"slices"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

func (u *unit) firstOrigin() *statement {
	for _, s := range u.statements {
		if s.kind == originStatement {
			return s
		}
	}
	return nil
}

// originReadings weighs what the program does with the labels on either side of
// each .org. To move relocated code into place it needs the label before, for
// where the code is, and subtracts the label after, for how long it is.
func (u *unit) originReadings() []string {
	readings := []string{OriginPads}
	if u.mustPad() {
		return readings
	}
	for i, s := range u.statements {
		if s.kind != originStatement || !endsWithUsedLabel(u.statements[:i]) {
			continue
		}
		if startsWithSubtractedLabel(u.statements[i+1:]) {
			return []string{OriginRelocates}
		}
		readings = []string{OriginPads, OriginRelocates}
	}
	return readings
}

// trailingLabels are those that follow the last other statement.
func trailingLabels(statements []*statement) []*statement {
	first := len(statements)
	for first > 0 && statements[first-1].kind == labelStatement {
		first--
	}
	return statements[first:]
}

func endsWithUsedLabel(statements []*statement) bool {
	return slices.ContainsFunc(trailingLabels(statements), func(s *statement) bool { return s.label.used })
}

// startsWithSubtractedLabel looks at all the labels that precede the first other statement.
func startsWithSubtractedLabel(statements []*statement) bool {
	for _, s := range statements {
		if s.kind != labelStatement {
			break
		}
		if s.label.subtracted {
			return true
		}
	}
	return false
}

// likelyOrigin decides between readings that both fit, or returns "".
func (u *unit) likelyOrigin() string {
	reserves := slices.ContainsFunc(u.statements, reservesSpace)
	copies := u.copiesToFirstOrigin()
	switch {
	case reserves && !copies:
		return OriginPads
	case copies && !reserves:
		return OriginRelocates
	}
	return ""
}

// reservedFrom returns the label of ".org label + size", or nil for any other statement.
func reservedFrom(s *statement) *reference {
	if s.kind != originStatement {
		return nil
	}
	sum, isBinary := s.values[0].(*binary)
	if !isBinary || !sum.op.is("+") {
		return nil
	}
	base, isReference := sum.x.(*reference)
	if !isReference || base.target == nil || !base.target.isLabel() {
		return nil
	}
	return base
}

func reservesSpace(s *statement) bool { return reservedFrom(s) != nil }

// mustPad reports whether the program has "1: .org 1b + size", which has no purpose but to pad.
func (u *unit) mustPad() bool {
	return slices.ContainsFunc(u.statements, func(s *statement) bool {
		base := reservedFrom(s)
		return base != nil && base.numbered != nil
	})
}

// copiesToFirstOrigin reports whether the code before the first .org is a loader: it copies through
// a register that holds the label before the .org, to one that holds the address of the .org.
func (u *unit) copiesToFirstOrigin() bool {
	origin := u.firstOrigin()
	loader := u.statements[:slices.Index(u.statements, origin)]
	var held [isa.Indirect]expr // the last literal that each register was set to
	for _, s := range loader {
		isMove := s.op == isa.SET || s.op == isa.STI
		switch {
		case !isMove:
		case s.b.code < isa.Indirect && s.a.code == isa.Literal:
			held[s.b.code] = s.a.word
		case isIndirect(s.a) && isIndirect(s.b):
			from := held[s.a.code-isa.Indirect]
			to := held[s.b.code-isa.Indirect]
			if isSameValue(to, origin.values[0]) {
				return endsWithLabel(loader, from)
			}
		}
	}
	return false
}

func isIndirect(o operand) bool { return isa.Indirect <= o.code && o.code < isa.Indexed }

// isSameValue knows only of equal numbers, and of one name used twice.
func isSameValue(x, y expr) bool {
	first, isReference := x.(*reference)
	second, isAlsoReference := y.(*reference)
	if isReference && isAlsoReference {
		return first.target == second.target
	}
	return x == y
}

// endsWithLabel reports whether x names one of the labels that follow the last other statement.
func endsWithLabel(statements []*statement, x expr) bool {
	r, isReference := x.(*reference)
	return isReference && slices.ContainsFunc(trailingLabels(statements), func(s *statement) bool {
		return s.label == r.target
	})
}
