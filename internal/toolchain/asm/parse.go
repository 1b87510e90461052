package asm

import (
	"fmt"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/internal/limits"
)

type parser struct {
	unit
	budget
	options Options
	errors  Errors
	notes   []string
	noted   map[string]bool // the topics of noteOnce

	firstSource  string
	lexedFiles   map[string][][]token // included so far
	onlyOnce     map[string]bool      // files that are not to be included again
	includeStack []string

	macros           nameTable[*macro]
	macroCall        *sourceLine // of the outermost macro being expanded
	expansions       int         // of macros and repetitions so far
	hasSubstitutions bool        // some name has been defined as text

	keywords      keywordLog
	clues         versionClues
	numberedSoFar map[int64]int // labels with each number
	dotLabels     []token       // that have no colon

	sections       map[string]*section
	currentSection *section
	commonSizes    map[string]int64

	scope          string   // the last label that is not local
	start          position // of the statement being parsed
	statementCount int      // so far, not counting labels
	afterData      bool     // the next line may carry on a DAT
	trailingComma  bool     // that DAT asks for more
	item           dataItem // being parsed
	longLiterals   bool     // after .longform

	// What the limits apply to.
	blockDepth  int
	exprDepth   int
	minWords    int
	sourceBytes int
}

func newParser(options Options) *parser {
	p := &parser{
		options:       options,
		noted:         map[string]bool{},
		lexedFiles:    map[string][][]token{},
		onlyOnce:      map[string]bool{},
		keywords:      keywordLog{assumed: map[string]bool{}, shadowed: map[string]bool{}},
		numberedSoFar: map[int64]int{},
		sections:      map[string]*section{},
		commonSizes:   map[string]int64{},
	}
	p.symbols.byFile = map[fileLabel]*definition{}
	p.symbols.numbered = map[numberedLabel]*definition{}
	return p
}

func (p *parser) parse(first string, source []byte) {
	p.firstSource = first
	p.errors.catchAbort(func() {
		p.parseSource(first, source)
		for _, file := range p.options.More {
			data, err := p.read(startOf(file), file)
			if err != nil {
				abort(startOf(file), "%v", err)
			}
			p.parseSource(file, data)
		}
		p.finish()
	})
}

func (p *parser) parseSource(file string, source []byte) {
	p.includeStack = []string{file}
	p.start = startOf(file)
	p.scope = ""
	p.enterSection(textSection)
	p.parseBlock(p.lexFile(file, source))
}

// finish does what needs the whole source.
func (p *parser) finish() {
	p.checkDotLabels()
	p.settleVersion()
	p.gatherSections()
	p.trimLastOrigin()
	p.predefine()
	p.resolveReferences()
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

func (p *parser) note(at position, format string, args ...any) {
	if len(p.notes) >= limits.SourceErrors {
		return
	}
	note := at.String() + ": " + fmt.Sprintf(format, args...)
	p.notes = append(p.notes, note)
}

// noteOnce reports a choice the first time that it is made. There are few topics, so warnings
// do not crowd these notes out.
func (p *parser) noteOnce(topic string, at position, format string, args ...any) {
	if !p.noted[topic] {
		p.noted[topic] = true
		p.notes = append(p.notes, at.String()+": "+fmt.Sprintf(format, args...))
	}
}

func (p *parser) add(s *statement) {
	p.keep(s.at, statementBytes)
	s.section = p.currentSection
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
	for startsLine := true; !c.done(); startsLine = false {
		first := c.peek()
		p.start = first.position
		p.chargeTokens(p.start, len(c.tokens)/tokensPerScan)
		if label, found := acceptLabel(c); found {
			p.label(label, c)
			continue
		}
		switch {
		case isOperandKeyword(first) && c.at(1).is("="):
			fail(first.position, "%s is an operand, and cannot be defined: to change it, use SET", first.text)
		case p.startsInfixDefinition(c):
			c.next()
			c.next()
			p.defineAs(first, c)
		case startsLine && isDotLabel(c.tokens):
			p.defineDotLabel(c.next())
		case first.hasDirectivePrefix(), p.startsBareDirective(c):
			p.directive(b, c)
		case !substituted:
			p.substitute(c)
			substituted = true
		default:
			p.statement(b, c)
		}
	}
}
