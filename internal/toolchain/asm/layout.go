package asm

import "github.com/isicpud/isicpud/bus"

const tooLong = "the program is longer than 65,536 words"

const (
	// relaxationPasses lengthen only the literals that do not fit. Later passes
	// lengthen every one that might not.
	relaxationPasses = 12
	lastPass         = 24
)

// A layout is a unit with addresses, under one reading of the dialect.
type layout struct {
	*unit
	dialect    Dialect
	placements []placement // of each statement
	evaluator  *evaluator
	errors     Errors
	notes      []string
	// emptyFill is true if a fill of a given value has a count of 0.
	emptyFill bool
}

type placement struct {
	address int // where the words run
	offset  int // where they are in the image
	size    int
	// A literal is long once it has not fitted in the first word.
	longA, longB bool
}

// layOut starts with every literal short, and lengthens those that do not fit until
// no address moves. Literals only ever grow, so that it cannot oscillate.
func (u *unit) layOut(dialect Dialect) *layout {
	l := &layout{unit: u, dialect: dialect, placements: make([]placement, len(u.statements))}
	_, hasShortDestinations := u.shortLiteral(0, true)
	for i, s := range u.statements {
		if s.kind == labelStatement {
			s.label.address = 0
		}
		l.placements[i].longB = s.b.mayBeShort && !hasShortDestinations
	}
	for pass := 0; ; pass++ {
		moved := l.assignAddresses()
		grown := l.lengthenLiterals(pass >= relaxationPasses)
		if moved == nil && !grown {
			return l
		}
		if pass == lastPass { // no literal has been left to grow since relaxationPasses, so moved is set
			l.errors.add(moved.at.errorf("this address depends on itself, and never settles"))
			return l
		}
	}
}

// assignAddresses returns the first statement that moved, or nil. Only the last
// pass's errors count, since earlier ones used addresses that were wrong.
func (l *layout) assignAddresses() (firstMoved *statement) {
	l.evaluator = newEvaluator(l.unit)
	l.errors = nil
	l.emptyFill = false
	var address, offset int
	for i, s := range l.statements {
		l.chargeSteps(s.at, 1)
		previous := l.placements[i]
		at := placement{address: address, offset: offset, size: s.minSize(), longA: previous.longA, longB: previous.longB}
		if at.longA {
			at.size++
		}
		if at.longB {
			at.size++
		}
		switch s.kind {
		case labelStatement:
			s.label.address = address
		case fillStatement, originStatement, relocationStatement, alignStatement:
			if failed := l.errors.catch(func() { l.placeDirective(s, &at) }); failed {
				l.chargeSteps(s.at, failureSteps)
			}
		}
		if at != previous && firstMoved == nil {
			firstMoved = s
		}
		l.placements[i] = at

		address = at.address + at.size
		offset += at.size
		overflows := at.size > 0 && max(address, offset) > bus.MemoryWords
		if overflows && len(l.errors) == 0 {
			l.errors.add(s.at.errorf("%s", tooLong))
		}
	}
	return firstMoved
}

// placeDirective works out a statement whose size or address is an expression.
func (l *layout) placeDirective(s *statement, at *placement) {
	n := l.directiveOperand(s)
	switch s.kind {
	case fillStatement:
		at.size = n
		if n == 0 && s.ambiguousOrder {
			l.emptyFill = true
		}
	case alignStatement:
		at.size = (n - at.address%n) % n
	case relocationStatement:
		at.address = n
	case originStatement:
		if l.dialect.Origin == OriginRelocates {
			at.address = n
			return
		}
		if n < at.address {
			fail(s.at, "cannot pad back to 0x%04x from 0x%04x", n, at.address)
		}
		at.size = n - at.address
	}
}

// directiveOperand is the count of a fill, the boundary of an .align or the address of an .org.
func (l *layout) directiveOperand(s *statement) int {
	operand, _ := l.fillOperands(s)
	n := l.evaluator.evaluate(s.at, operand)
	if n > bus.MemoryWords {
		fail(s.at, "%s", tooLong)
	}
	var least int64
	if s.kind == alignStatement {
		least = 1
	}
	if n < least {
		fail(s.at, "%d is too small here", n)
	}
	return int(n)
}

// fillOperands also serves .org and .align, which pad with zeros.
func (l *layout) fillOperands(s *statement) (count, value expr) {
	switch {
	case len(s.values) == 1:
		return s.values[0], constant(0)
	case s.ambiguousOrder && l.dialect.Fill == FillValueFirst:
		return s.values[1], s.values[0]
	}
	return s.values[0], s.values[1]
}

// lengthenLiterals marks the literals that do not fit, or if pessimistic every one
// that might not, and reports whether there were any.
func (l *layout) lengthenLiterals(pessimistic bool) (grown bool) {
	l.evaluator = newEvaluator(l.unit)
	for i, s := range l.statements {
		at := &l.placements[i]
		if !at.longA && l.mustGrow(s, s.a, pessimistic) {
			at.longA = true
			grown = true
		}
		if !at.longB && l.mustGrow(s, s.b, pessimistic) {
			at.longB = true
			grown = true
		}
	}
	return grown
}

// mustGrow takes an operand that has not grown yet.
func (l *layout) mustGrow(s *statement, o operand, pessimistic bool) bool {
	if !o.mayBeShort {
		return false
	}
	_, isConstant := o.word.(constant)
	assumeLong := pessimistic && !isConstant
	return assumeLong || !l.fitsShort(s, o)
}

// fitsShort is false of a literal that has an error, which emit reports.
func (l *layout) fitsShort(s *statement, o operand) (fits bool) {
	failed := ignoreFailure(func() {
		value := l.evaluator.evaluate(s.at, o.word)
		_, fits = l.shortLiteral(uint16(value), false)
	})
	if failed {
		l.chargeSteps(s.at, failureSteps)
	}
	return fits
}
