package asm

import (
	"fmt"
	"strings"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/text"
)

// A sourceLine is one line of one file.
type sourceLine struct {
	file   string
	number int
	text   string
}

type position struct {
	*sourceLine
	offset int32 // in bytes
	column int32 // in characters, from 1
}

func startOf(file string) position {
	return position{sourceLine: &sourceLine{file: file, number: 1}, column: 1}
}

func (p position) String() string { return fmt.Sprintf("%s:%d:%d", p.file, p.number, p.column) }

func (p position) errorf(format string, args ...any) *Error {
	return &Error{
		File:   p.file,
		Line:   p.number,
		Column: int(p.column),
		Cause:  fmt.Sprintf(format, args...),
		Text:   p.text,
	}
}

// brief bounds what a message repeats of the source.
func brief(source string) string { return text.Shorten(source, limits.QuotedBytes) }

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
	excerpt := strings.ReplaceAll(string(line[from:to]), "\t", " ") // so that the caret lines up
	caret := fmt.Sprintf("%*s", e.Column-from, "^")
	heading := fmt.Sprintf("%s:%d:%d: %s", e.File, e.Line, e.Column, e.Cause)
	return fmt.Sprintf("%s\n    %s\n    %s", text.Printable(heading), text.Printable(excerpt), caret)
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
		public = append(public, imxp.SourceError{
			File:   text.Printable(e.File),
			Line:   e.Line,
			Column: e.Column,
			Cause:  text.Printable(e.Cause),
		})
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
func (errs *Errors) catch(f func()) (failed bool) {
	defer func() {
		switch failure := recover().(type) {
		case nil:
		case *Error:
			errs.add(failure)
			failed = true
		default:
			panic(failure)
		}
	}()
	f()
	return false
}

// ignoreFailure runs f, and drops its failure.
func ignoreFailure(f func()) (failed bool) {
	var ignored Errors
	return ignored.catch(f)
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
