package asm

import (
	"fmt"
	"slices"
	"strings"
)

// A Dialect settles the directives on which assemblers disagree. A field left
// empty is inferred, if only one reading fits the program.
type Dialect struct {
	Fill   string
	Origin string
	// Prefix is the reading of p"text". Both always fit, so it packs unless it is told otherwise.
	Prefix string
}

// The readings of .fill, .org and p"text".
const (
	FillCountFirst  = "fill-count-first"
	FillValueFirst  = "fill-value-first"
	OriginPads      = "org-pads"
	OriginRelocates = "org-relocates"
	PrefixPacks     = "p-packs"
	PrefixCounts    = "p-counts"
)

// ParseDialect reads a list of readings, separated by commas.
func ParseDialect(list string) (Dialect, error) {
	var d Dialect
	for item := range strings.SplitSeq(list, ",") {
		switch reading := strings.TrimSpace(item); reading {
		case "":
		case FillCountFirst, FillValueFirst:
			d.Fill = reading
		case OriginPads, OriginRelocates:
			d.Origin = reading
		case PrefixPacks, PrefixCounts:
			d.Prefix = reading
		default:
			return d, fmt.Errorf("%q is not one of %s, %s, %s, %s, %s and %s",
				reading, FillCountFirst, FillValueFirst, OriginPads, OriginRelocates, PrefixPacks, PrefixCounts)
		}
	}
	return d, nil
}

// A candidate is a program as one dialect reads it.
type candidate struct {
	dialect Dialect
	program *Program
}

// link lays the unit out under each reading that the dialect leaves open, and
// returns the one program that fits.
func (u *unit) link(given Dialect) (*Program, Errors) {
	fills := []string{given.Fill}
	if given.Fill == "" && u.firstAmbiguousFill() != nil {
		fills = []string{FillCountFirst, FillValueFirst}
	}
	origins := []string{given.Origin}
	if given.Origin == "" && u.firstOrigin() != nil {
		origins = u.originReadings()
	}

	candidates, errs := u.tryReadings(fills, origins)
	if len(candidates) > 0 {
		return u.choose(candidates, given)
	}
	if errs == nil { // each reading had an empty fill
		return nil, u.ambiguousFillError()
	}

	// Only relocation can go backwards, so it may fit where padding did not.
	assumedPadding := given.Origin == "" && slices.Equal(origins, []string{OriginPads})
	if assumedPadding && !u.mustPad() {
		program, relocationErrs := u.link(Dialect{Fill: given.Fill, Origin: OriginRelocates})
		if relocationErrs == nil {
			program.noteInferred(u.firstOrigin(), OriginRelocates)
			return program, nil
		}
	}
	return nil, errs
}

// tryReadings returns the readings that fit, and the errors of the first that has any.
func (u *unit) tryReadings(fills, origins []string) (candidates []candidate, firstErrors Errors) {
	for _, origin := range origins {
		for _, fill := range fills {
			dialect := Dialect{Fill: fill, Origin: origin}
			l := u.layOut(dialect)
			program := l.emit()
			if len(l.errors) > 0 {
				if firstErrors == nil {
					firstErrors = l.errors
				}
				continue
			}
			if l.emptyFill && len(fills) > 1 { // nobody asks for no words
				continue
			}
			candidates = append(candidates, candidate{dialect: dialect, program: program})
		}
	}
	return candidates, firstErrors
}

// choose returns the first candidate, if they all have the same words.
func (u *unit) choose(candidates []candidate, given Dialect) (*Program, Errors) {
	chosen := candidates[0]
	for _, other := range candidates[1:] {
		if slices.Equal(other.program.Words, chosen.program.Words) {
			continue
		}
		if other.dialect.Fill != chosen.dialect.Fill {
			return nil, u.ambiguousFillError()
		}
		return u.chooseByOrigin(candidates, given)
	}
	if chosen.dialect.Fill != given.Fill {
		chosen.program.noteInferred(u.firstAmbiguousFill(), chosen.dialect.Fill)
	}
	if chosen.dialect.Origin != given.Origin {
		chosen.program.noteInferred(u.firstOrigin(), chosen.dialect.Origin)
	}
	return chosen.program, nil
}

// chooseByOrigin takes candidates that include both readings of .org.
func (u *unit) chooseByOrigin(candidates []candidate, given Dialect) (*Program, Errors) {
	likely := u.likelyOrigin()
	if likely == "" {
		return nil, ambiguityError(u.firstOrigin(), OriginPads, OriginRelocates)
	}
	isUnlikely := func(c candidate) bool { return c.dialect.Origin != likely }
	return u.choose(slices.DeleteFunc(candidates, isUnlikely), given)
}

func (u *unit) firstAmbiguousFill() *statement {
	for _, s := range u.statements {
		if s.ambiguousOrder {
			return s
		}
	}
	return nil
}

func (u *unit) ambiguousFillError() Errors {
	return ambiguityError(u.firstAmbiguousFill(), FillCountFirst, FillValueFirst)
}

func ambiguityError(s *statement, one, other string) Errors {
	return Errors{s.at.errorf("assemblers read this in two ways, and both fit: set the dialect to %s or %s", one, other)}
}

func (p *Program) noteInferred(s *statement, reading string) {
	p.Notes = append(p.Notes, fmt.Sprintf("%s: inferred the dialect %s", s.at, reading))
}
