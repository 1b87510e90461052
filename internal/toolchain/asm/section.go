package asm

import (
	"cmp"
	"slices"
	"strings"
)

// A section gathers statements from all over the source. Sections go in the image by rank, and
// then in the order in which they first appear.
type section struct {
	rank  int
	index int
}

const (
	startupRank = iota
	textRank
	dataRank
	zeroRank
)

// textSection is the one in which each source starts.
const textSection = "text"

func sectionRank(name string) int {
	kind, _, _ := strings.Cut(name, ".") // as in .text.startup
	switch kind {
	case "init", "boot":
		return startupRank
	case textSection:
		return textRank
	case "bss":
		return zeroRank
	}
	return dataRank
}

// section reads a section's name, and ignores the attributes after it.
func (p *parser) section(c *cursor) {
	t := c.next()
	if t.kind != name && t.kind != quoted {
		unexpected(t, "the name of a section")
	}
	c.rest()
	p.enterSection(spelling(t))
}

func (p *parser) enterSection(name string) {
	if name == "code" {
		name = textSection
	}
	entered := p.sections[name]
	if entered == nil {
		p.keep(p.start, definitionBytes+len(name))
		entered = &section{rank: sectionRank(name), index: len(p.sections)}
		p.sections[name] = entered
	}
	if entered != p.currentSection {
		p.currentSection = entered
		p.statementCount++ // labels on either side do not mark the same place
	}
}

// common reads "name, size [, alignment]", and reserves that many words in .bss. Several files
// may declare the same shared one.
func (p *parser) common(c *cursor, shared bool) {
	label := c.name()
	c.expect(",")
	p.substitute(c)
	size := p.evalBeforeLayout(c)
	c.rest()
	if earlier, declared := p.commonSizes[label.text]; declared && shared {
		if size > earlier {
			fail(label.position, "%q was first declared with only %d words", label.text, earlier)
		}
		return
	}
	if shared {
		p.commonSizes[label.text] = size
	}

	section, scope := p.currentSection, p.scope
	defer func() {
		p.currentSection = section
		p.scope = scope
	}()
	p.enterSection("bss")
	p.defineLabel(label)
	p.add(&statement{kind: fillStatement, at: p.start, values: []expr{constant(size)}})
}

func (p *parser) gatherSections() {
	if len(p.sections) == 1 {
		return
	}
	slices.SortStableFunc(p.statements, func(x, y *statement) int {
		return cmp.Or(x.section.rank-y.section.rank, x.section.index-y.section.index)
	})
}
