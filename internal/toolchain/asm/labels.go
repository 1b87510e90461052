package asm

import (
	"strconv"
	"strings"
)

// acceptLabel takes a label that is marked with colons: ":name", "::name", "name:", "name::"
// or ":name:". A number may stand for the name.
func acceptLabel(c *cursor) (label token, found bool) {
	switch first := c.peek(); {
	case first.is(":"):
		c.next()
		c.accept(":")
		label = c.next()
		if !canBeLabel(label) {
			unexpected(label, "a name")
		}
	case canBeLabel(first) && c.at(1).is(":") && !c.at(1).spaced:
		label = c.next()
		c.next()
	default:
		return token{}, false
	}

	// A colon that touches the next name starts another label.
	nextIsApart := c.at(1).spaced || c.at(1).kind == endOfLine
	if c.peek().is(":") && !c.peek().spaced && nextIsApart {
		c.next()
	}
	return label, true
}

func canBeLabel(t token) bool {
	return t.kind == name || t.kind == number && isDigits(t.text)
}

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

// leadingLabel finds the named label that starts a line.
func leadingLabel(line []token) (label token, found bool) {
	switch {
	case line[0].is(":") && line[1].is(":"):
		label = line[2]
	case line[0].is(":"):
		label = line[1]
	case line[1].is(":"), isDotLabel(line):
		label = line[0]
	}
	return label, label.kind == name
}

// label defines a label that has been taken, or a constant if EQU follows.
func (p *parser) label(t token, c *cursor) {
	switch hyphen := c.peek(); {
	case hyphen.is("-") && !hyphen.spaced && !c.at(1).spaced && !p.afterData:
		fail(hyphen.position, "a name cannot have a hyphen, which would be a minus where it is used: write _ in its place")
	case t.kind == number:
		p.defineNumberedLabel(t)
	case p.equatesLabel(c):
		c.next()
		p.defineAs(t, c)
	default:
		p.defineLabel(t)
	}
}

// defineLabel allows a name twice, as public programs need. Using it is an error
// unless the place of use tells the two apart.
func (p *parser) defineLabel(t token) {
	qualified := t.text
	switch {
	case isLocal(t.text):
		qualified = qualify(p.scope, t.text)
	case !strings.Contains(t.text, expansionMark):
		p.scope = t.text
	}
	p.warnIfRegister(t)
	if t.text == "." {
		p.keywords.dotIsLabel = true
	}

	earlier := p.symbols.exact[qualified]
	if earlier != nil {
		if !earlier.isLabel() {
			fail(t.position, "%q is already defined at %s", t.text, earlier.at)
		}
		if earlier.statementsBefore == p.statementCount {
			return // both mark the same place
		}
		p.note(t.position, "warning: %q is also defined at %s", t.text, earlier.at)
	}

	// Each entry gets its own definition, since each may have another duplicate.
	p.symbols.set(qualified, p.addLabel(t.position, qualified, earlier))
	if t.text[0] == '_' {
		global := p.addLabel(t.position, "", p.symbols.exact[t.text])
		p.symbols.set(t.text, global)
	}
	inFile := fileLabel{file: t.file, label: t.text}
	p.symbols.byFile[inFile] = p.addLabel(t.position, "", p.symbols.byFile[inFile])
}

func (p *parser) addLabel(at position, name string, duplicate *definition) *definition {
	p.keep(at, definitionBytes+2*len(name)) // the table has it in lower case too
	d := &definition{name: name, at: at, statementsBefore: p.statementCount, duplicate: duplicate}
	p.add(&statement{kind: labelStatement, at: at, label: d})
	return d
}

func (p *parser) warnIfRegister(t token) {
	if isOperandKeyword(t) || t.isKeyword("O") && p.isGiven11() {
		p.note(t.position, "warning: an operand %q means %s, and not this definition", t.text, strings.ToUpper(t.text))
	}
}

// A numberedLabel is one of the labels that have the same number.
type numberedLabel struct {
	number  int64
	ordinal int // from 1
}

func (p *parser) defineNumberedLabel(t token) {
	if len(t.text) >= len("0000") && t.text[0] == '0' {
		p.noteOnce("address", t.position, "warning: %s is read as a label, and does not set the address", t.text)
	}
	p.numberedSoFar[t.value]++
	label := numberedLabel{number: t.value, ordinal: p.numberedSoFar[t.value]}
	p.symbols.numbered[label] = p.addLabel(t.position, "", nil)
}

// numberedTarget reads "1b" as the last label 1, and "1f" as the next. It returns nil for
// any other name.
func (p *parser) numberedTarget(t token) *numberedLabel {
	last := len(t.text) - 1
	if !isDigits(t.text[:last]) {
		return nil
	}
	number, err := strconv.ParseInt(t.text[:last], 10, 64)
	if err != nil {
		return nil
	}
	switch t.text[last] {
	case 'b', 'B':
		return &numberedLabel{number: number, ordinal: p.numberedSoFar[number]}
	case 'f', 'F':
		return &numberedLabel{number: number, ordinal: p.numberedSoFar[number] + 1}
	}
	return nil
}

// isDotLabel reports whether a line starts with a ".name" that has no colon and is no directive,
// and then ends or has an instruction or data.
func isDotLabel(line []token) bool {
	first := line[0]
	if first.kind != name || first.text[0] != '.' || directiveOf(first) != "" {
		return false
	}
	next := line[1]
	_, isInstruction := mnemonics[strings.ToUpper(next.text)]
	return next.kind == endOfLine || next.kind == name && isInstruction || next.isKeyword("DAT")
}

func (p *parser) defineDotLabel(t token) {
	p.keep(t.position, nodeBytes)
	p.defineLabel(t)
	p.dotLabels = append(p.dotLabels, t)
}

// checkDotLabels looks for directives that were taken for labels. If the program refers to none of
// its labels of this form, it is not in a dialect that has them.
func (p *parser) checkDotLabels() {
	if len(p.dotLabels) == 0 {
		return
	}
	referenced := map[string]bool{}
	for _, r := range p.references {
		referenced[strings.ToLower(r.text)] = true
	}
	var unused []token
	for _, t := range p.dotLabels {
		if !referenced[strings.ToLower(t.text)] {
			unused = append(unused, t)
		}
	}
	for _, t := range unused {
		if len(unused) == len(p.dotLabels) {
			p.errors.add(t.errorf("%s", p.unknownDirective(t)))
		} else {
			p.note(t.position, "warning: %q is read as a label that nothing uses, since it is not a directive", t.text)
		}
	}
}
