package asm

import (
	"fmt"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/limits"
)

type parser struct {
	unit
	errors Errors
	notes  []string

	readFile func(string) ([]byte, error)
	files    map[string][][]token // included so far
	open     []string             // being included now
	macros   names[*macro]

	scope         string   // the last label that is not local
	start         position // of the statement being parsed
	afterData     bool     // the next line may carry on a DAT
	trailingComma bool
	caller        *sourceLine // of the outermost macro being expanded

	substitutions, expansions  int
	depth, exprDepth           int
	tokensSpent, words, placed int
}

// abort is the panic that ends parsing when a limit is reached.
type abort struct{ *Error }

func newParser(readFile func(string) ([]byte, error)) *parser {
	p := &parser{readFile: readFile, files: map[string][][]token{}}
	p.symbols.byFile = map[fileLabel]*definition{}
	return p
}

func (p *parser) parse(file, source string) {
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case abort:
			p.errors.add(failure.Error)
		default:
			panic(failure)
		}
	}()
	p.open = []string{file}
	p.block(p.lexFile(file, source))
	for _, r := range p.references {
		errs := &p.errors
		if r.inConstant {
			errs = new(Errors)
		}
		errs.catch(func() {
			d := p.symbols.resolve(r)
			d.used, d.subtracted = true, d.subtracted || r.subtracted
		})
	}
}

func (p *parser) lexFile(file, source string) [][]token {
	var lines [][]token
	number := 0
	for text := range strings.SplitSeq(source, "\n") {
		number++
		line := &sourceLine{file, number, text}
		if tokens := lex(line, limits.SourceTokens-p.tokensSpent); len(tokens) > 1 {
			p.spend(position{line, 0}, len(tokens))
			lines = append(lines, tokens)
		}
	}
	return lines
}

func (p *parser) note(at position, format string, args ...any) {
	if len(p.notes) < limits.SourceErrors {
		p.notes = append(p.notes, printable(fmt.Sprintf("%s: %s", at, fmt.Sprintf(format, args...))))
	}
}

// spend counts work, which macros could otherwise multiply without end.
func (p *parser) spend(at position, tokens int) {
	if p.tokensSpent += tokens; p.tokensSpent > limits.SourceTokens {
		panic(abort{at.errorf("the source expands to more than %d tokens", limits.SourceTokens)})
	}
}

func (p *parser) add(s *statement) {
	s.line = s.at.sourceLine
	if p.caller != nil {
		s.line = p.caller
	}
	p.statements = append(p.statements, s)
	if s.kind != labelStatement {
		p.placed++
	}
	if p.words += s.size(); p.words > bus.MemoryWords {
		panic(abort{s.at.errorf("%s", tooLong)})
	}
}

// line parses any labels and statements. Some directives read on into b.
func (p *parser) line(b *block, c *cursor) {
	substituted := false
	for !c.done() {
		first := c.peek()
		p.start = first.position
		continuing := p.afterData
		switch {
		case first.is(":"):
			c.next()
			p.defineLabel(c.name())
		case first.kind == name && c.at(1).is(":") && !c.at(1).spaced:
			p.defineLabel(c.next())
			c.next()
		case first.kind == name && (first.text[0] == '.' || first.text[0] == '#'):
			p.afterData = false
			p.directive(b, c)
		case !substituted:
			p.substitute(c)
			substituted = true
		default:
			p.afterData = false
			p.statement(b, c, continuing)
		}
	}
}

// aliases are mnemonics that stand for the start of an instruction.
var aliases = map[string]string{"RET": "SET PC, POP", "JMP": "SET PC,", "NOP": "SET A, A"}

var bareDirectives = []string{"dat", "dw", "resw", "res", "reserve"}

var mnemonics = func() map[string]isa.Op {
	ops := map[string]isa.Op{}
	for op := range isa.Op(isa.NumOps) {
		if op.Defined() {
			ops[op.String()] = op
		}
	}
	return ops
}()

func (p *parser) statement(b *block, c *cursor, continuing bool) {
	first := c.peek()
	word := ""
	if first.kind == name {
		word = strings.ToUpper(first.text)
	}
	op, isOp := mnemonics[word]
	switch m := p.macros.get(first.text); {
	case first.kind == name && m != nil && (!isOp || m.name == first.text):
		p.expand(m, c)
	case isOp:
		c.next()
		p.instruction(op, c)
	case aliases[word] != "":
		alias := lex(&sourceLine{text: aliases[word]}, limits.SourceTokens)
		c.tokens = append(p.replace(c.tokens[:1], func(token) []token { return alias[:len(alias)-1] }), c.tokens[1:]...)
	case slices.Contains(bareDirectives, strings.ToLower(word)):
		p.directive(b, c)
	case continuing && (first.kind != name || p.trailingComma || c.at(1).is(",")):
		p.data(c)
	case first.kind == name:
		fail(first.position, "%q is not an instruction or a macro", first.text)
	default:
		unexpected(c.next(), "an instruction")
	}
}

func (p *parser) instruction(op isa.Op, c *cursor) {
	s := &statement{kind: instructionStatement, at: p.start, op: op}
	if !op.Special() {
		s.b = p.operand(c, true)
	}
	c.accept(",")
	if c.done() && (op == isa.RFI || op == isa.BRK || op == isa.HLT) {
		s.a = operand{code: isa.Literal, word: constant(0), short: true}
	} else {
		s.a = p.operand(c, false)
	}
	p.add(s)
}
