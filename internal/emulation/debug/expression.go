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

// binaryOperators are grouped by precedence, loosest first. Unlike C's, the bitwise ones bind
// tighter than comparisons.
var binaryOperators = []map[string]func(a, b uint16) uint16{
	{"||": func(a, b uint16) uint16 { return boolToWord(a != 0 || b != 0) }},
	{"&&": func(a, b uint16) uint16 { return boolToWord(a != 0 && b != 0) }},
	{
		"==": func(a, b uint16) uint16 { return boolToWord(a == b) },
		"!=": func(a, b uint16) uint16 { return boolToWord(a != b) },
		"<":  func(a, b uint16) uint16 { return boolToWord(a < b) },
		"<=": func(a, b uint16) uint16 { return boolToWord(a <= b) },
		">":  func(a, b uint16) uint16 { return boolToWord(a > b) },
		">=": func(a, b uint16) uint16 { return boolToWord(a >= b) },
	},
	{"|": func(a, b uint16) uint16 { return a | b }},
	{"^": func(a, b uint16) uint16 { return a ^ b }},
	{"&": func(a, b uint16) uint16 { return a & b }},
	{
		"<<": func(a, b uint16) uint16 { return a << b },
		">>": func(a, b uint16) uint16 { return a >> b },
	},
	{
		"+": func(a, b uint16) uint16 { return a + b },
		"-": func(a, b uint16) uint16 { return a - b },
	},
	{
		"*": func(a, b uint16) uint16 { return a * b },
		"/": divide,
		"%": remainder,
	},
}

var unaryOperators = map[string]func(a uint16) uint16{
	"-": func(a uint16) uint16 { return -a },
	"~": func(a uint16) uint16 { return ^a },
	"!": func(a uint16) uint16 { return boolToWord(a == 0) },
}

func boolToWord(b bool) uint16 {
	if b {
		return 1
	}
	return 0
}

// divide gives zero for a divisor of zero, as the CPU does.
func divide(a, b uint16) uint16 {
	if b == 0 {
		return 0
	}
	return a / b
}

func remainder(a, b uint16) uint16 {
	if b == 0 {
		return 0
	}
	return a % b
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
	if extra := p.peek(); extra != "" {
		p.fail("expected an operator, found %q", extra)
	}
	return e, p.err
}

func (p *parser) fail(format string, args ...any) {
	p.tokens = nil
	if p.err == nil {
		p.err = imxp.Errorf(imxp.ErrInvalid, format, args...)
	}
}

// peek returns "" at the end.
func (p *parser) peek() string {
	if len(p.tokens) == 0 {
		return ""
	}
	return p.tokens[0]
}

func (p *parser) next() string {
	token := p.peek()
	if token != "" {
		p.tokens = p.tokens[1:]
	}
	return token
}

// binary parses the operators from a level of binaryOperators on.
func (p *parser) binary(level int) expression {
	if level == len(binaryOperators) {
		return p.operand()
	}
	result := p.binary(level + 1)
	for {
		apply, isOperator := binaryOperators[level][p.peek()]
		if !isOperator {
			return result
		}
		p.next()
		left := result
		right := p.binary(level + 1)
		result = func(r *bus.Registers, m *bus.Memory) uint16 {
			return apply(left(r, m), right(r, m))
		}
	}
}

func (p *parser) operand() expression {
	token := p.next()
	if apply, isOperator := unaryOperators[token]; isOperator {
		operand := p.operand()
		return func(r *bus.Registers, m *bus.Memory) uint16 {
			return apply(operand(r, m))
		}
	}
	switch token {
	case "":
		p.fail("a value is missing")
		return nil
	case "(":
		return p.enclosed(")")
	case "[":
		address := p.enclosed("]")
		return func(r *bus.Registers, m *bus.Memory) uint16 {
			return m[address(r, m)]
		}
	}
	if index := p.symbols.register(token); index >= 0 {
		return func(r *bus.Registers, _ *bus.Memory) uint16 { return r[index] }
	}
	value := p.constant(token)
	return func(*bus.Registers, *bus.Memory) uint16 { return value }
}

func (p *parser) enclosed(closer string) expression {
	e := p.binary(0)
	if p.next() != closer {
		p.fail("%s is missing", closer)
	}
	return e
}

// constant takes a character, a number or a label.
func (p *parser) constant(token string) uint16 {
	if len(token) == 3 && token[0] == '\'' {
		return uint16(token[1])
	}
	if '0' <= token[0] && token[0] <= '9' {
		return p.number(token)
	}
	address, known := p.symbols.lookup(token)
	if !known {
		p.fail("there is no register or label %q", token)
	}
	return address
}

func (p *parser) number(token string) uint16 {
	n, err := strconv.ParseUint(token, 10, 16) // first, so that 010 is not octal
	if err != nil {
		n, err = strconv.ParseUint(token, 0, 16)
	}
	if err != nil {
		p.fail("%s is not a number from 0 to 0xffff", token)
	}
	return uint16(n)
}

// register returns -1 for what is not a register. It also takes gdb's $pc, and version 1.1's
// name for EX unless a label has that.
func (s *symbols) register(name string) int {
	name = strings.TrimPrefix(name, "$")
	if _, isLabel := s.lookup(name); strings.EqualFold(name, "O") && !isLabel {
		return bus.EX
	}
	return slices.Index(bus.RegisterNames[:], strings.ToUpper(name))
}
