package unit

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/isicpud/isicpud/internal/emulation/fasticue"
)

// chunkBytes is a multiple of 3, so that frames decode alike one by one or joined.
const chunkBytes = 3 << 10

// An Output is what a command writes. As an io.Writer, it is the text of standard output.
type Output struct {
	bytes.Buffer
	Binary, Errors bytes.Buffer

	status int
}

// capture keeps a panic to its own invocation.
func capture(ctx context.Context, command Command, args []string) (o *Output) {
	o = &Output{status: 1}
	defer func() {
		if failure := recover(); failure != nil {
			fmt.Fprintln(&o.Errors, "isicpud: panic:", failure)
		}
	}()
	o.status = command(ctx, args, o)
	return o
}

// frames has the text, then the bytes, and then documents in the manner of the
// specification's example.
func (o *Output) frames(r *fasticue.Request) (frames []byte) {
	lines := func(indent, text string) (count int) {
		for line := range strings.Lines(text) {
			frames = fasticue.Frame{ID: r.ID, Type: fasticue.Line, Data: indent + strings.TrimRight(line, "\r\n")}.Append(frames)
			count++
		}
		return count
	}
	count := lines("", o.String())
	for chunk := range slices.Chunk(o.Binary.Bytes(), chunkBytes) {
		frames = fasticue.Frame{ID: r.ID, Type: fasticue.Base64, Data: base64.StdEncoding.EncodeToString(chunk)}.Append(frames)
	}
	if o.Errors.Len() > 0 {
		lines("", "---\ntype: messageOutput\nlevel: "+[]string{"info", "error"}[min(o.status, 1)]+"\nmessage: |")
		lines("  ", o.Errors.String())
	}
	opaque := strconv.Quote(cmp.Or(r.Headers["Opaque-Id"], r.Headers["Opaque-Identifier"]))
	lines("", fmt.Sprintf("---\ntype: exit\nopaqueId: %s\noutputLines: %d\nexitCode: %d", opaque, count, o.status))
	return frames
}
