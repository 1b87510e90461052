package asm

// boundaryWords are the zeros with which .boundary sets code apart in a dump.
const boundaryWords = 16

// fill reads a count and perhaps a value, or GNU's count, size and value.
func (p *parser) fill(t token, directive string, c *cursor) {
	values := p.values(c)
	ambiguousOrder := directive == "fill" && len(values) == 2
	if directive == "fill" && len(values) == 3 {
		if size := values[1]; size != constant(1) && size != constant(2) {
			fail(t.position, "%s with three operands takes a count, a size of 1 or 2, and a value", t.text)
		}
		values = []expr{values[0], values[2]}
	}
	if len(values) == 0 || len(values) > 2 {
		fail(t.position, "%s takes a count and a value", t.text)
	}
	p.add(&statement{kind: fillStatement, at: p.start, values: values, ambiguousOrder: ambiguousOrder})
}

func (p *parser) origin(t token, c *cursor) {
	address := p.expr(c)
	p.add(&statement{kind: originStatement, at: p.start, values: []expr{address}, mayEndImage: spelling(t) == "origin"})
}

// trimLastOrigin keeps an .origin that only labels follow from padding the image. The assemblers
// that spell it so write nothing for it, and the labels are the same under either reading.
func (p *parser) trimLastOrigin() {
	last := len(p.statements) - len(trailingLabels(p.statements)) - 1
	if last >= 0 && p.statements[last].mayEndImage && p.options.Dialect.Origin == "" {
		p.statements[last].kind = relocationStatement
	}
}

// align reads a boundary, or for .p2align its logarithm, and perhaps a value to pad with.
func (p *parser) align(directive string, c *cursor) {
	boundary := p.expr(c)
	if directive == "p2align" {
		boundary = p.operate(constant(1), "<<", boundary)
	}
	values := []expr{boundary}
	if c.accept(",") {
		values = append(values, p.expr(c))
	}
	p.add(&statement{kind: alignStatement, at: p.start, values: values})
}
