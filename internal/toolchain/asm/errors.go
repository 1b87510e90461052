package asm

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// A sourceLine is one line of one file.
type sourceLine struct {
	file   string
	number int
	text   string
}

type position struct {
	*sourceLine
	offset int // in bytes
}

func (p position) column() int { return utf8.RuneCountInString(p.text[:p.offset]) + 1 }

func (p position) String() string { return fmt.Sprintf("%s:%d:%d", p.file, p.number, p.column()) }

func (p position) errorf(format string, args ...any) *Error {
	return &Error{
		File:   p.file,
		Line:   p.number,
		Column: p.column(),
		Cause:  fmt.Sprintf(format, args...),
		Text:   p.text,
	}
}

// An Error is one mistake in the source.
type Error struct {
	File   string `json:"file"`
	Line   int    `json:"line"`
	Column int    `json:"column"`
	Cause  string `json:"cause"`
	Text   string `json:"-"` // the whole line
}

// Error gives the place and cause, then the line with a caret under the place.
func (e *Error) Error() string {
	const context = 60 // characters shown on each side
	line := []rune(e.Text)
	from := max(0, e.Column-1-context)
	to := min(len(line), e.Column+context)
	excerpt := printable(string(line[from:to]))
	caret := fmt.Sprintf("%*s", e.Column-from, "^")
	return fmt.Sprintf("%s:%d:%d: %s\n    %s\n    %s", e.File, e.Line, e.Column, printable(e.Cause), excerpt, caret)
}

// printable keeps source text from controlling the terminal that shows it.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, s)
}

// Errors are all the mistakes found in one pass, up to a limit.
type Errors []*Error

func (errs Errors) Error() string {
	lines := make([]string, len(errs))
	for i, e := range errs {
		lines[i] = e.Error()
	}
	if errs.full() {
		lines = append(lines, "too many errors")
	}
	return strings.Join(lines, "\n")
}

// Public is the form in which clients and embedders get them.
func (errs Errors) Public() []imxp.SourceError {
	var public []imxp.SourceError
	for _, e := range errs {
		public = append(public, imxp.SourceError{File: e.File, Line: e.Line, Column: e.Column, Cause: e.Cause})
	}
	return public
}

func (errs Errors) full() bool { return len(errs) >= limits.SourceErrors }

// add records e once, though a macro or a constant may bring it up again.
func (errs *Errors) add(e *Error) {
	for _, known := range *errs {
		if *known == *e {
			return
		}
	}
	if !errs.full() {
		*errs = append(*errs, e)
	}
}

// fail abandons the current statement. Errors.catch ends the panic.
func fail(at position, format string, args ...any) {
	panic(at.errorf(format, args...))
}

// catch runs f, and records its failure.
func (errs *Errors) catch(f func()) {
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case *Error:
			errs.add(failure)
		default:
			panic(failure)
		}
	}()
	f()
}

// ignoreFailure runs f, and drops its failure.
func ignoreFailure(f func()) {
	var ignored Errors
	ignored.catch(f)
}

// A fatalError passes through Errors.catch.
type fatalError struct{ cause *Error }

// abort abandons the whole source. Errors.catchAbort ends the panic.
func abort(at position, format string, args ...any) {
	panic(fatalError{cause: at.errorf(format, args...)})
}

// catchAbort runs f, and records why it aborted.
func (errs *Errors) catchAbort(f func()) {
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case fatalError:
			errs.add(failure.cause)
		default:
			panic(failure)
		}
	}()
	f()
}
