package imxp

import (
	"errors"
	"fmt"
)

// An Errno is an error code on the wire. Use errors.Is to test for one.
type Errno int32

// Error codes.
const (
	ErrFailed       Errno = 1
	ErrNotFound     Errno = 2
	ErrInvalid      Errno = 3
	ErrPrerequisite Errno = 4
	ErrNoMemory     Errno = 5
	ErrIncompatible Errno = 6
	ErrFile         Errno = 7
	ErrLoaded       Errno = 8
	ErrBusy         Errno = 9
	ErrUnsupported  Errno = 10
	ErrNotAllowed   Errno = 40
	ErrPointInUse   Errno = 41
)

var errnoNames = map[Errno]string{
	ErrFailed:       "failed",
	ErrNotFound:     "not found",
	ErrInvalid:      "invalid parameter",
	ErrPrerequisite: "missing prerequisite",
	ErrNoMemory:     "no memory",
	ErrIncompatible: "incompatible",
	ErrFile:         "file error",
	ErrLoaded:       "already loaded",
	ErrBusy:         "busy",
	ErrUnsupported:  "not supported",
	ErrNotAllowed:   "not allowed",
	ErrPointInUse:   "attach point in use",
}

func (e Errno) Error() string {
	if name, known := errnoNames[e]; known {
		return name
	}
	return fmt.Sprintf("error %d", int32(e))
}

// An Error is a code with its cause in words.
type Error struct {
	Errno Errno
	Why   string
}

// Errorf returns an *Error.
func Errorf(errno Errno, format string, args ...any) error {
	return &Error{errno, fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string {
	if e.Why == "" {
		return e.Errno.Error()
	}
	return e.Why
}

func (e *Error) Unwrap() error { return e.Errno }

// ErrnoOf is the code that stands for err on the wire: 0 if it is nil, and
// ErrFailed if it has none of its own.
func ErrnoOf(err error) Errno {
	if err == nil {
		return 0
	}
	errno := ErrFailed
	errors.As(err, &errno)
	return errno
}

// Err is the inverse of ErrnoOf.
func (e Errno) Err() error {
	if e == 0 {
		return nil
	}
	return e
}

// A FramingError is a fault in the peer's framing. It ends the session.
type FramingError string

func (e FramingError) Error() string { return "framing error: " + string(e) }

func (FramingError) Unwrap() error { return ErrInvalid }
