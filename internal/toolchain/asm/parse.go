package asm

import (
	"fmt"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/dcpu/isa"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
)

type parser struct {
	unit
	budget
	errors Errors
	notes  []string

	readFile     func(string) ([]byte, error)
	lexedFiles   map[string][][]token // included so far
	includeStack []string

	macros           nameTable[*macro]
	macroCall        *sourceLine // of the outermost macro being expanded
	expansions       int         // of macros and repetitions so far
	hasSubstitutions bool        // some name has been defined as text

	scope          string   // the last label that is not local
	start          position // of the statement being parsed
	statementCount int      // so far, not counting labels
	afterData      bool     // the next line may carry on a DAT
	trailingComma  bool     // that DAT asks for more

	// What the limits apply to.
	blockDepth  int
	exprDepth   int
	minWords    int
	sourceBytes int
}

func newParser(readFile func(string) ([]byte, error)) *parser {
	p := &parser{readFile: readFile, lexedFiles: map[string][][]token{}}
	p.symbols.byFile = map[fileLabel]*definition{}
	return p
}

func (p *parser) parse(file string, source []byte) {
	p.includeStack = []string{file}
	p.errors.catchAbort(func() {
		p.parseBlock(p.lexFile(file, source))
		p.resolveReferences()
	})
}

func (p *parser) resolveReferences() {
	for _, r := range p.references {
		resolve := func() {
			d := p.symbols.resolve(r)
			d.used = true
			if r.subtracted {
				d.subtracted = true
			}
		}
		if r.inConstant {
			ignoreFailure(resolve)
		} else if !p.errors.full() {
			p.errors.catch(resolve)
		}
	}
}

// lexFile leaves out the lines that are empty.
func (p *parser) lexFile(file string, data []byte) [][]token {
	if note := text.EncodingNote(file, data); note != "" && len(p.notes) < limits.SourceErrors {
		p.notes = append(p.notes, note)
	}
	source := text.Decode(data)
	p.sourceBytes += len(source)
	p.keep(position{sourceLine: &sourceLine{file: file, number: 1}, column: 1}, len(source))

	var lines [][]token
	number := 0
	for written := range strings.SplitSeq(source, "\n") {
		number++
		tokens := lex(&sourceLine{file: file, number: number, text: written})
		if isEmptyLine(tokens) {
			continue
		}
		p.chargeTokens(tokens[0].position, weigh(tokens))
		p.keep(tokens[0].position, lineBytes+cap(tokens)*tokenBytes)
		lines = append(lines, tokens)
	}
	return lines
}

func (p *parser) note(at position, format string, args ...any) {
	if len(p.notes) >= limits.SourceErrors {
		return
	}
	note := at.String() + ": " + fmt.Sprintf(format, args...)
	p.notes = append(p.notes, note)
}

func (p *parser) add(s *statement) {
	p.keep(s.at, statementBytes)
	s.line = s.at.sourceLine
	if p.macroCall != nil {
		s.line = p.macroCall
	}
	p.statements = append(p.statements, s)
	if s.kind != labelStatement {
		p.statementCount++
	}
	p.minWords += s.minSize()
	if p.minWords > bus.MemoryWords {
		abort(s.at, "%s", tooLong)
	}
}

// parseLine parses any labels and statements. Some directives read on into b.
func (p *parser) parseLine(b *block, c *cursor) {
	substituted := false
	for !c.done() {
		first := c.peek()
		p.start = first.position
		p.chargeTokens(p.start, len(c.tokens)/tokensPerScan)
		switch {
		case first.is(":"):
			c.next()
			p.defineLabel(c.name())
		case first.kind == name && c.at(1).is(":") && !c.at(1).spaced:
			p.defineLabel(c.next())
			c.next()
		case first.hasDirectivePrefix():
			p.afterData = false
			p.directive(b, c)
		case !substituted:
			p.substitute(c)
			substituted = true
		default:
			p.statement(b, c)
		}
	}
}

// aliases are mnemonics that stand for the start of an instruction.
var aliases = map[string]string{
	"RET": "SET PC, POP",
	"JMP": "SET PC,",
	"NOP": "SET A, A",
}

// bareDirectives need no prefix.
var bareDirectives = []string{"dat", "dw", "resw", "res", "reserve"}

var mnemonics = makeMnemonics()

func makeMnemonics() map[string]isa.Op {
	ops := map[string]isa.Op{}
	for op := range isa.Op(isa.NumOps) {
		if op.Defined() {
			ops[op.String()] = op
		}
	}
	return ops
}

// statement parses what is not a label and has no directive's prefix.
func (p *parser) statement(b *block, c *cursor) {
	afterData := p.afterData
	p.afterData = false
	first := c.peek()
	if first.kind != name {
		if !afterData {
			unexpected(c.next(), "an instruction")
		}
		p.data(c)
		return
	}

	word := strings.ToUpper(first.text)
	op, isOp := mnemonics[word]
	m := p.macros.get(first.text)
	if m != nil && isOp && m.name != first.text {
		m = nil // a macro hides a mnemonic only in its own letter case
	}
	inList := p.trailingComma || c.at(1).is(",")
	switch {
	case m != nil:
		p.expandMacro(m, c)
	case isOp:
		c.next()
		p.instruction(op, c)
	case aliases[word] != "":
		p.expandAlias(c, aliases[word])
	case slices.Contains(bareDirectives, strings.ToLower(word)):
		p.directive(b, c)
	case afterData && inList:
		p.data(c)
	default:
		fail(first.position, "%q is not an instruction or a macro", first.text)
	}
}

// expandAlias replaces the next token, and leaves the line to be parsed again.
func (p *parser) expandAlias(c *cursor, source string) {
	alias := cursor{tokens: lex(&sourceLine{text: source})}
	expanded := p.appendReplacement(nil, c.next(), alias.rest())
	c.tokens = slices.Concat(expanded, c.tokens)
}

func (p *parser) instruction(op isa.Op, c *cursor) {
	s := &statement{kind: instructionStatement, at: p.start, op: op}
	if !op.Special() {
		s.b = p.operand(c, true)
	}
	c.accept(",")
	operandOptional := op == isa.RFI || op == isa.BRK || op == isa.HLT
	if operandOptional && c.done() {
		s.a = operand{code: isa.Literal, word: constant(0), mayBeShort: true}
	} else {
		s.a = p.operand(c, false)
	}
	p.add(s)
}
