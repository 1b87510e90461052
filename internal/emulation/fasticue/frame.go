// Package fasticue is FastICUE 1.0, which multiplexes invocations over a process's standard
// streams, one line a frame.
package fasticue

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/isicpud/isicpud/internal/limits"
)

// Protocol is the one version that is spoken.
const Protocol = "FastICUE/1.0"

// A Type says what a frame holds.
type Type byte

// Types of frame.
const (
	Init   Type = 'Q' // a method and a protocol
	Header Type = 'H'
	Status Type = 'R' // a protocol, a code and a reason
	Line   Type = 'L'
	Base64 Type = 'B'
	End    Type = 'Z'
)

// An ID pairs a response with its request. Digits is the number as it was written.
type ID struct {
	Number uint32
	Digits string
}

// NewID writes a number as the specification's examples do.
func NewID(number uint32) ID { return ID{number, fmt.Sprintf("%02x", number)} }

// A Frame is one line.
type Frame struct {
	ID
	Type Type
	Data string
}

// ErrMalformed is wrapped by the error for a line that is no frame.
var ErrMalformed = errors.New("malformed frame")

// Parse takes a line without its ending. With an error, the frame still has its ID if that
// could be read, and otherwise a Number of 0.
func Parse(line string) (f Frame, err error) {
	digits, rest, _ := strings.Cut(line, " ")
	number, err := strconv.ParseUint(digits, 16, 31)
	if err != nil || number == 0 {
		return f, fmt.Errorf("%w: its id is not from 1 to 7fffffff", ErrMalformed)
	}
	f.ID = ID{uint32(number), digits}
	if len(rest) < 3 || rest[1:3] != " |" || len(rest) > 3 && rest[3] != ' ' {
		return f, fmt.Errorf(`%w: it is not "ID TYPE | DATA"`, ErrMalformed)
	}
	f.Type, f.Data = Type(rest[0]), rest[min(4, len(rest)):]
	switch {
	case !strings.ContainsRune("QHRLBZ", rune(f.Type)):
		return f, fmt.Errorf("%w: there is no type %q", ErrMalformed, f.Type)
	case !utf8.ValidString(f.Data) || strings.ContainsAny(f.Data, "\r\n"):
		return f, fmt.Errorf("%w: its data is not one line of UTF-8", ErrMalformed)
	case f.Type == End && strings.TrimSpace(f.Data) != "":
		return f, fmt.Errorf("%w: Z takes no data", ErrMalformed)
	case f.Type == End:
		f.Data = ""
	}
	return f, nil
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

// Append encodes the frame. No data can make it more than one.
func (f Frame) Append(dst []byte) []byte {
	dst = fmt.Appendf(dst, "%s %c |", f.Digits, f.Type)
	if f.Type != End {
		dst = append(append(dst, ' '), oneLine.Replace(strings.ToValidUTF8(f.Data, "\ufffd"))...)
	}
	return append(dst, '\r', '\n')
}

// A Reader reads frames. It takes LF alone for a line's end too, and passes over empty lines.
type Reader struct{ in *bufio.Reader }

// NewReader returns a Reader of in.
func NewReader(in io.Reader) *Reader { return &Reader{bufio.NewReaderSize(in, limits.FrameBytes)} }

// Read is as Parse. After ErrMalformed it can go on with the next line.
func (r *Reader) Read() (Frame, error) {
	for {
		line, err := r.in.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			f, _ := Parse(string(line)) // only for its id
			for errors.Is(err, bufio.ErrBufferFull) {
				_, err = r.in.ReadSlice('\n')
			}
			return f, fmt.Errorf("%w: it is longer than %d bytes", ErrMalformed, limits.FrameBytes)
		}
		if line = bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("\n")), []byte("\r")); len(line) > 0 {
			return Parse(string(line))
		} else if err != nil {
			return Frame{}, err
		}
	}
}
