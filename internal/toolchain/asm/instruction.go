package asm

import (
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/isicpud/isicpud/devices/dcpu/isa"
)

// HCF is special opcode 7 of a draft of 1.7. The final text dropped it, so the CPU stops at it.
const HCF = isa.JSR - 0x01 + 0x07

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

// aliases are mnemonics that stand for the start of an instruction.
var aliases = map[string]string{
	"RET": "SET PC, POP",
	"JMP": "SET PC,",
	"NOP": "SET A, A",
}

// dialectMnemonics are those that only some assemblers have, so they may also be a program's names.
var dialectMnemonics = map[string]isa.Op{
	"HCF":   HCF,
	"MOV":   isa.SET,
	"OR":    isa.BOR,
	"SUX":   isa.SBX,
	"CALL":  isa.JSR,
	"PRINT": isa.LOG,
}

// pseudoInstructions are like dialectMnemonics, but have operands of their own.
var pseudoInstructions = []string{"PUSH", "POP", "B", "BRA"}

// statement parses what is not a label and has no directive's prefix.
func (p *parser) statement(b *block, c *cursor) {
	first := c.peek()
	if first.kind != name {
		refuseForeignLine(c)
		if !p.afterData {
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
	isDialectWord := dialectMnemonics[word] != 0 || slices.Contains(pseudoInstructions, word)
	switch {
	case m != nil:
		p.afterData = false
		p.expandMacro(m, c)
	case isOp:
		p.addInstruction(p.instruction(op, c))
	case aliases[word] != "":
		p.expandAlias(c, aliases[word])
	case slices.Contains(reservedDirectives, strings.ToLower(word)):
		p.directive(b, c)
	case isDialectWord && p.startsWithKeyword(c):
		p.dialectInstruction(word, c)
	case p.expectsData(), p.afterData && (c.at(1).is(",") || p.startsPackedString(c)):
		p.data(c)
	default:
		p.afterData = false
		refuseForeignLine(c)
		nearest := p.symbols.nearest(first.text, p.statementWords())
		fail(first.position, "%q is not an instruction or a macro%s", first.text, didYouMean(nearest))
	}
}

// statementWords are the usual words that start a statement.
func (p *parser) statementWords() iter.Seq[string] {
	common := slices.Values([]string{"DAT", "HCF", "define", "include", "macro", "reserve"})
	lists := []iter.Seq[string]{maps.Keys(mnemonics), maps.Keys(aliases), common, maps.Keys(p.macros.exact)}
	return func(yield func(string) bool) {
		for _, list := range lists {
			for word := range list {
				if !yield(word) {
					return
				}
			}
		}
	}
}

// expandAlias replaces the next token, and leaves the line to be parsed again.
func (p *parser) expandAlias(c *cursor, source string) {
	alias := cursor{tokens: new(lexer).lex(&sourceLine{text: source})}
	expanded := p.appendReplacement(nil, c.next(), alias.rest())
	c.tokens = slices.Concat(expanded, c.tokens)
}

func (p *parser) dialectInstruction(word string, c *cursor) {
	switch word {
	case "PUSH":
		c.next()
		p.addInstruction(instruction{op: isa.SET, b: operand{code: isa.Stack, push: true}, a: p.operand(c, false)})
	case "POP":
		c.next()
		p.addInstruction(instruction{op: isa.SET, b: p.operand(c, true), a: operand{code: isa.Stack}})
	case "B", "BRA":
		c.next()
		p.branch(c, word == "B")
	default:
		p.addInstruction(p.instruction(dialectMnemonics[word], c))
	}
}

// instruction reads a mnemonic that means op, and its operands.
func (p *parser) instruction(op isa.Op, c *cursor) instruction {
	mnemonic := c.next()
	if _, exists := isa.Encode11(op, 0, 0); !exists {
		p.needs17(mnemonic.position, strings.ToUpper(mnemonic.text))
	}
	in := instruction{op: op}
	if !op.Special() {
		in.b = p.operand(c, true)
	}
	c.accept(",")
	operandOptional := op == isa.RFI || op == isa.BRK || op == isa.HLT || op == HCF
	if operandOptional && (c.done() || c.peek().is("}")) {
		in.a = p.literal(constant(0))
	} else {
		in.a = p.operand(c, false)
	}
	return in
}

func (p *parser) addInstruction(in instruction) {
	p.afterData = false
	p.add(&statement{kind: instructionStatement, at: p.start, instruction: in})
}

// instructionLiteral reads what follows an opening brace.
func (p *parser) instructionLiteral(c *cursor) expr {
	p.chargeTokens(p.start, len(c.tokens)/tokensPerScan)
	if alias := aliases[strings.ToUpper(c.peek().text)]; alias != "" {
		p.expandAlias(c, alias)
	}
	word := strings.ToUpper(c.peek().text)
	op := max(mnemonics[word], dialectMnemonics[word])
	if op == 0 || c.peek().kind != name {
		unexpected(c.next(), "an instruction")
	}
	p.keep(p.start, statementBytes)
	literal := &instructionLiteral{instruction: p.instruction(op, c)}
	c.expect("}")
	return literal
}
