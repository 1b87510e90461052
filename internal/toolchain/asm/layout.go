package asm

import (
	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

const tooLong = "the program is longer than 65,536 words"

// A layout is a unit with addresses, under one reading of the dialect.
type layout struct {
	*unit
	dialect Dialect
	places  []place
	values  *evaluator
	errors  Errors
	notes   []string
	// emptyFill is true if a fill of a given value has a count of 0.
	emptyFill bool
}

type place struct {
	address, offset, size int
	long                  bool // the literal has not fitted in the first word
}

// lay starts with every literal short, and lengthens those that do not fit until
// no address moves. Literals only ever grow, so that it cannot oscillate.
func (u *unit) lay(dialect Dialect) *layout {
	const gentlePasses, lastPass = 12, 24
	l := &layout{unit: u, dialect: dialect, places: make([]place, len(u.statements))}
	for _, s := range u.statements {
		if s.kind == labelStatement {
			s.label.address = 0
		}
	}
	for pass := 0; ; pass++ {
		moved := l.place()
		if grown := l.lengthen(pass >= gentlePasses); !grown && moved == nil {
			return l
		}
		if pass == lastPass {
			l.errors.add(moved.at.errorf("this address depends on itself, and never settles"))
			return l
		}
	}
}

// place assigns addresses, and returns the first statement that moved. Only the
// last pass's errors count, since earlier ones used addresses that were wrong.
func (l *layout) place() (moved *statement) {
	l.values, l.errors, l.emptyFill = newEvaluator(&l.symbols), nil, false
	address, offset := 0, 0
	for i, s := range l.statements {
		now := place{address, offset, s.size() + int(truth(l.places[i].long)), l.places[i].long}
		if s.kind >= fillStatement {
			l.errors.catch(func() { l.measure(s, &now) })
		}
		if s.kind == labelStatement {
			s.label.address = address
		}
		if now != l.places[i] && moved == nil {
			moved = s
		}
		l.places[i] = now
		address, offset = now.address+now.size, offset+now.size
		if max(address, offset) > bus.MemoryWords && now.size > 0 && len(l.errors) == 0 {
			l.errors.add(s.at.errorf("%s", tooLong))
		}
	}
	return moved
}

// measure works out a statement whose size or address is an expression.
func (l *layout) measure(s *statement, now *place) {
	count, _ := l.fillOperands(s)
	n := count.eval(l.values)
	if n > bus.MemoryWords {
		fail(s.at, "%s", tooLong)
	}
	switch {
	case n < 0 || n == 0 && s.kind == alignStatement:
		fail(s.at, "%d is too small here", n)
	case s.kind == fillStatement:
		now.size = int(n)
		l.emptyFill = l.emptyFill || n == 0 && s.eitherOrder
	case s.kind == alignStatement:
		now.size = (int(n) - now.address%int(n)) % int(n)
	case l.dialect.Origin == OriginRelocates:
		now.address = int(n)
	case int(n) < now.address:
		fail(s.at, "cannot pad back to 0x%04x from 0x%04x", n, now.address)
	default:
		now.size = int(n) - now.address
	}
}

func (l *layout) fillOperands(s *statement) (count, value expr) {
	switch {
	case len(s.values) == 1:
		return s.values[0], constant(0)
	case s.eitherOrder && l.dialect.Fill == FillValueFirst:
		return s.values[1], s.values[0]
	}
	return s.values[0], s.values[1]
}

// lengthen marks the literals that do not fit, or with all set every one that
// might not, and reports whether there were any.
func (l *layout) lengthen(all bool) (grown bool) {
	l.values = newEvaluator(&l.symbols)
	for i, s := range l.statements {
		if !s.a.short || l.places[i].long {
			continue
		}
		var fits bool
		if _, fixed := s.a.word.(constant); fixed || !all {
			new(Errors).catch(func() { _, fits = isa.Short(uint16(s.a.word.eval(l.values))) })
		}
		if !fits {
			l.places[i].long, grown = true, true
		}
	}
	return grown
}
