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
}

// The readings of .fill and .org.
const (
	FillCountFirst  = "fill-count-first"
	FillValueFirst  = "fill-value-first"
	OriginPads      = "org-pads"
	OriginRelocates = "org-relocates"
)

// ParseDialect reads a list of readings, separated by commas.
func ParseDialect(list string) (Dialect, error) {
	var d Dialect
	for reading := range strings.SplitSeq(list, ",") {
		switch reading = strings.TrimSpace(reading); reading {
		case "":
		case FillCountFirst, FillValueFirst:
			d.Fill = reading
		case OriginPads, OriginRelocates:
			d.Origin = reading
		default:
			return d, fmt.Errorf("%q is not one of %s, %s, %s and %s",
				reading, FillCountFirst, FillValueFirst, OriginPads, OriginRelocates)
		}
	}
	return d, nil
}

// link lays the unit out under each reading that the dialect leaves open, and
// returns the one program that fits.
func (u *unit) link(given Dialect) (*Program, Errors) {
	fill := u.first(func(s *statement) bool { return s.eitherOrder })
	origin := u.first(func(s *statement) bool { return s.kind == originStatement })
	fills, origins := []string{given.Fill}, []string{given.Origin}
	if given.Fill == "" && fill != nil {
		fills = []string{FillCountFirst, FillValueFirst}
	}
	if given.Origin == "" && origin != nil {
		origins = u.originReadings()
	}

	var best *Program
	var chosen Dialect
	var firstErrors Errors
	for _, originReading := range origins {
		for _, fillReading := range fills {
			reading := Dialect{fillReading, originReading}
			l := u.lay(reading)
			program := l.emit()
			switch {
			case len(l.errors) > 0:
				if firstErrors == nil {
					firstErrors = l.errors
				}
			case l.emptyFill && len(fills) > 1: // nobody asks for no words
			case best == nil:
				best, chosen = program, reading
			case slices.Equal(best.Words, program.Words):
			case reading.Fill != chosen.Fill:
				return nil, ambiguous(fill, FillCountFirst, FillValueFirst)
			default:
				return nil, ambiguous(origin, OriginPads, OriginRelocates)
			}
		}
	}
	switch {
	case best == nil && firstErrors == nil:
		return nil, ambiguous(fill, FillCountFirst, FillValueFirst)
	case best == nil && len(origins) == 1 && origins[0] == OriginPads && given.Origin == "":
		// Only relocation can go backwards.
		if program, errs := u.link(Dialect{given.Fill, OriginRelocates}); errs == nil {
			program.Notes = append(program.Notes, inferred(origin, OriginRelocates))
			return program, nil
		}
		fallthrough
	case best == nil:
		return nil, firstErrors
	}
	if chosen.Fill != given.Fill {
		best.Notes = append(best.Notes, inferred(fill, chosen.Fill))
	}
	if chosen.Origin != given.Origin {
		best.Notes = append(best.Notes, inferred(origin, chosen.Origin))
	}
	return best, nil
}

func (u *unit) first(matches func(*statement) bool) *statement {
	if i := slices.IndexFunc(u.statements, matches); i >= 0 {
		return u.statements[i]
	}
	return nil
}

// originReadings weighs what the program does with the labels on either side of
// each .org. To move relocated code into place it needs the label before, for
// where the code is, and subtracts the label after, for how long it is.
func (u *unit) originReadings() []string {
	readings := []string{OriginPads}
	for i, s := range u.statements {
		if s.kind != originStatement || !u.adjacentLabel(i, -1, func(d *definition) bool { return d.used }) {
			continue
		}
		if u.adjacentLabel(i, 1, func(d *definition) bool { return d.subtracted }) {
			return []string{OriginRelocates}
		}
		readings = []string{OriginPads, OriginRelocates}
	}
	return readings
}

func (u *unit) adjacentLabel(i, step int, matches func(*definition) bool) bool {
	for i += step; 0 <= i && i < len(u.statements) && u.statements[i].kind == labelStatement; i += step {
		if matches(u.statements[i].label) {
			return true
		}
	}
	return false
}

func ambiguous(s *statement, one, other string) Errors {
	return Errors{s.at.errorf("assemblers read this in two ways, and both fit: set the dialect to %s or %s", one, other)}
}

func inferred(s *statement, reading string) string {
	return fmt.Sprintf("%s: inferred the dialect %s", s.at, reading)
}
