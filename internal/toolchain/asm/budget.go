package asm

import (
	"unsafe"

	"github.com/isicpud/isicpud/internal/limits"
)

// Macros, repetitions and substitutions multiply whatever they hold. So all that costs time or
// memory is charged, and the source is abandoned once it has cost too much.

// The memory of each part of a parsed program, with its entries in lists and tables.
const (
	tokenBytes      = int(unsafe.Sizeof(token{}))
	lineBytes       = int(unsafe.Sizeof(sourceLine{})) + 32
	statementBytes  = int(unsafe.Sizeof(statement{})+unsafe.Sizeof(placement{})) + 16
	definitionBytes = int(unsafe.Sizeof(definition{})) + 128
	nodeBytes       = int(unsafe.Sizeof(reference{})) + 8 // or of an operator
	valueBytes      = 32
	argumentBytes   = 2 * tokenBytes // for each token of a macro's call
)

// The time of parsing, in tokens.
const (
	bytesPerToken = 16 // of a long name, a string or a file
	tokensPerScan = 16 // of the rest of the line, which each statement may search or copy
	readTokens    = 64 // for opening a file
	failureTokens = 16
)

// The time of evaluation, in steps. An operator, an operand or a statement's address takes one.
const (
	constantSteps = 16 // for working out a constant, apart from its expression
	failureSteps  = 256
)

// A budget counts what parsing has cost.
type budget struct {
	tokens   int
	kept     int // bytes
	borrowed int // bytes, which are given back at the end of the line or repetition
}

func (b *budget) chargeTokens(at position, tokens int) {
	b.tokens += tokens
	if b.tokens > limits.SourceTokens {
		abort(at, "the source expands to more than %d tokens", limits.SourceTokens)
	}
}

func (b *budget) keep(at position, bytes int) {
	b.kept += bytes
	b.checkMemory(at)
}

func (b *budget) borrow(at position, bytes int) {
	b.borrowed += bytes
	b.checkMemory(at)
}

func (b *budget) checkMemory(at position) {
	if b.kept+b.borrowed > limits.SourceMemory {
		abort(at, "the source expands to more than %d MiB", limits.SourceMemory>>20)
	}
}

func (u *unit) chargeSteps(at position, steps int) {
	u.steps += steps
	if u.steps > limits.SourceSteps {
		abort(at, "the values and addresses take more than %d steps to work out", limits.SourceSteps)
	}
}

func checkLineLength(at position, tokens int) {
	if tokens > limits.SourceLineTokens {
		abort(at, "this line has more than %d tokens", limits.SourceLineTokens)
	}
}

// weigh counts a long token as several.
func weigh(tokens []token) int {
	weight := len(tokens)
	for i := range tokens {
		weight += len(tokens[i].text) / bytesPerToken
	}
	return weight
}

func sizeOfLines(lines [][]token) (bytes int) {
	for _, line := range lines {
		bytes += lineBytes + len(line)*tokenBytes
	}
	return bytes
}
