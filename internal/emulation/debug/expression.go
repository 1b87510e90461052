package debug

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// An expression has C's operators, on unsigned words. [x] is the word at address x.
type expression func(*bus.Registers, *bus.Memory) uint16

var tokenPattern = regexp.MustCompile(`[\pL\w$.]+|'.'|<<|>>|[<>=!]=|&&|\|\||\S`)

func truth(b bool) uint16 {
	if b {
		return 1
	}
	return 0
}

// levels are the binary operators, loosest first. Unlike C's, the bitwise ones bind
// tighter than comparisons. As on the CPU, dividing by zero gives zero.
var levels = []map[string]func(a, b uint16) uint16{
	{"||": func(a, b uint16) uint16 { return truth(a != 0 || b != 0) }},
	{"&&": func(a, b uint16) uint16 { return truth(a != 0 && b != 0) }},
	{
		"==": func(a, b uint16) uint16 { return truth(a == b) }, "!=": func(a, b uint16) uint16 { return truth(a != b) },
		"<": func(a, b uint16) uint16 { return truth(a < b) }, "<=": func(a, b uint16) uint16 { return truth(a <= b) },
		">": func(a, b uint16) uint16 { return truth(a > b) }, ">=": func(a, b uint16) uint16 { return truth(a >= b) },
	},
	{"|": func(a, b uint16) uint16 { return a | b }},
	{"^": func(a, b uint16) uint16 { return a ^ b }},
	{"&": func(a, b uint16) uint16 { return a & b }},
	{"<<": func(a, b uint16) uint16 { return a << b }, ">>": func(a, b uint16) uint16 { return a >> b }},
	{"+": func(a, b uint16) uint16 { return a + b }, "-": func(a, b uint16) uint16 { return a - b }},
	{
		"*": func(a, b uint16) uint16 { return a * b },
		"/": func(a, b uint16) uint16 { return a / max(b, 1) * truth(b != 0) },
		"%": func(a, b uint16) uint16 { return a % max(b, 1) },
	},
}

// After its first error a parser has no tokens left, and so soon ends.
type parser struct {
	tokens  []string
	symbols *symbols
	err     error
}

func compile(text string, s *symbols) (expression, error) {
	if len(text) > limits.ExpressionBytes {
		return nil, imxp.Errorf(imxp.ErrInvalid, "an expression has at most %d bytes", limits.ExpressionBytes)
	}
	p := parser{tokens: tokenPattern.FindAllString(text, -1), symbols: s}
	e := p.binary(0)
	if len(p.tokens) > 0 {
		p.fail("expected an operator, found %q", p.tokens[0])
	}
	return e, p.err
}

func (p *parser) fail(format string, args ...any) expression {
	if p.tokens = nil; p.err == nil {
		p.err = imxp.Errorf(imxp.ErrInvalid, format, args...)
	}
	return nil
}

func (p *parser) next() (token string) {
	if len(p.tokens) > 0 {
		token, p.tokens = p.tokens[0], p.tokens[1:]
	}
	return token
}

func (p *parser) binary(level int) expression {
	if level == len(levels) {
		return p.operand()
	}
	e := p.binary(level + 1)
	for len(p.tokens) > 0 && levels[level][p.tokens[0]] != nil {
		left, apply := e, levels[level][p.next()]
		right := p.binary(level + 1)
		e = func(r *bus.Registers, m *bus.Memory) uint16 { return apply(left(r, m), right(r, m)) }
	}
	return e
}

func (p *parser) enclosed(closer string) expression {
	e := p.binary(0)
	if p.next() != closer {
		p.fail("%s is missing", closer)
	}
	return e
}

func (p *parser) operand() expression {
	unary := func(e expression, apply func(uint16, *bus.Memory) uint16) expression {
		return func(r *bus.Registers, m *bus.Memory) uint16 { return apply(e(r, m), m) }
	}
	switch token := p.next(); token {
	case "":
		return p.fail("a value is missing")
	case "(":
		return p.enclosed(")")
	case "[":
		return unary(p.enclosed("]"), func(a uint16, m *bus.Memory) uint16 { return m[a] })
	case "-":
		return unary(p.operand(), func(a uint16, _ *bus.Memory) uint16 { return -a })
	case "~":
		return unary(p.operand(), func(a uint16, _ *bus.Memory) uint16 { return ^a })
	case "!":
		return unary(p.operand(), func(a uint16, _ *bus.Memory) uint16 { return truth(a == 0) })
	default:
		return p.atom(token)
	}
}

// registerIndex also takes gdb's $pc.
func registerIndex(name string) int {
	return slices.Index(bus.RegisterNames[:], strings.ToUpper(strings.TrimPrefix(name, "$")))
}

func (p *parser) atom(token string) expression {
	if i := registerIndex(token); i >= 0 {
		return func(r *bus.Registers, _ *bus.Memory) uint16 { return r[i] }
	}
	value, known := p.symbols.lookup(token)
	switch {
	case len(token) == 3 && token[0] == '\'':
		value = uint16(token[1])
	case '0' <= token[0] && token[0] <= '9':
		n, err := strconv.ParseUint(token, 10, 16) // first, so that 010 is not octal
		if err != nil {
			n, err = strconv.ParseUint(token, 0, 16)
		}
		if value = uint16(n); err != nil {
			return p.fail("%s is not a number from 0 to 0xffff", token)
		}
	case !known:
		return p.fail("there is no register or label %q", token)
	}
	return func(*bus.Registers, *bus.Memory) uint16 { return value }
}
