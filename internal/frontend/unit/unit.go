// Package unit serves commands over FastICUE, so that a caller need not start a process
// for each.
package unit

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"sync"

	"github.com/isicpud/isicpud/internal/emulation/fasticue"
	"github.com/isicpud/isicpud/internal/limits"
)

// A Command is a unit. It returns its exit status.
type Command func(ctx context.Context, args []string, output *Output) int

// A Worker serves one pair of streams.
type Worker struct {
	Units map[string]Command
	Limit int       // of invocations at once
	Log   io.Writer // for the lines that cannot be answered

	// These are the reader's alone. The rest of a request that was refused is passed over.
	open    map[uint32]*incoming
	refused []uint32 // the latest

	mu        sync.Mutex // guards out too
	out       io.Writer
	running   map[uint32]bool
	ending    bool
	executing sync.WaitGroup
	farewell  sync.Mutex // held from TERM until that has been answered
}

// An incoming request has yet to reach its end.
type incoming struct {
	fasticue.Request
	bytes int
}

// Serve returns after TERM or the end of the input, once all invocations have ended.
func (w *Worker) Serve(ctx context.Context, in io.Reader, out io.Writer) error {
	w.open, w.running, w.out = map[uint32]*incoming{}, map[uint32]bool{}, out
	over := make(chan error, 2)
	go func() {
		for frames := fasticue.NewReader(in); ; {
			f, err := frames.Read()
			if err != nil && !errors.Is(err, fasticue.ErrMalformed) {
				over <- err
				return
			}
			if r := w.assemble(f, err); r != nil {
				w.invoke(ctx, r, over)
			}
		}
	}()
	var err error
	select {
	case err = <-over:
	case <-ctx.Done():
	}
	w.mu.Lock()
	w.ending = true
	w.mu.Unlock()
	w.farewell.Lock()
	defer w.farewell.Unlock()
	w.executing.Wait()
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// assemble returns the request that a frame completes, if any.
func (w *Worker) assemble(f fasticue.Frame, err error) *fasticue.Request {
	if f.Number == 0 {
		fmt.Fprintln(w.Log, "isicpud:", err)
		return nil
	}
	if i := slices.Index(w.refused, f.Number); i >= 0 {
		if f.Type == fasticue.Init || f.Type == fasticue.End {
			w.refused = slices.Delete(w.refused, i, i+1)
		}
		if f.Type != fasticue.Init {
			return nil
		}
	}
	r := cmp.Or(w.open[f.Number], new(incoming))
	delete(w.open, f.Number)
	w.mu.Lock()
	inUse := w.running[f.Number]
	w.mu.Unlock()
	code := fasticue.BadRequest
	switch r.bytes += len(f.Data); {
	case err != nil:
	case r.bytes > limits.FrameBytes:
		err = fmt.Errorf("a request has at most %d bytes", limits.FrameBytes)
	case len(w.open) >= limits.OpenRequests:
		code, err = fasticue.Unavailable, errors.New("too many requests are unfinished")
	case f.Type != fasticue.End || r.Headers == nil:
		err = r.Add(f)
	}
	switch {
	case inUse: // an answer would be taken for that invocation's
		fmt.Fprintf(w.Log, "isicpud: the id %x is in use\n", f.Number)
	case err != nil:
		w.refuse(f.ID, code, err)
	case f.Type == fasticue.End:
		return &r.Request
	default:
		w.open[f.Number] = r
		return nil
	}
	if f.Type != fasticue.End {
		w.refused = append(w.refused[max(0, len(w.refused)-limits.OpenRequests):], f.Number)
	}
	return nil
}

func (w *Worker) invoke(ctx context.Context, r *fasticue.Request, over chan<- error) {
	switch {
	case r.Protocol != fasticue.Protocol:
		w.refuse(r.ID, fasticue.BadVersion, fmt.Errorf("only %s is spoken", fasticue.Protocol))
	case r.Method == fasticue.Ping:
		w.finish(r.ID, fasticue.StatusFrame(r.ID, fasticue.OK).Append(nil))
	case r.Method == fasticue.Term:
		w.terminate(r.ID, over)
	case r.Method == fasticue.Exec:
		w.exec(ctx, r)
	default:
		w.refuse(r.ID, fasticue.BadRequest, fmt.Errorf("there is no method %.40q", r.Method))
	}
}

// terminate goes on reading meanwhile, so that a PING is still answered.
func (w *Worker) terminate(id fasticue.ID, over chan<- error) {
	w.mu.Lock()
	already := w.ending
	w.ending = true
	w.mu.Unlock()
	if already {
		w.refuse(id, fasticue.Unavailable, errEnding)
		return
	}
	w.farewell.Lock()
	go func() {
		defer w.farewell.Unlock()
		w.executing.Wait()
		w.finish(id, fasticue.StatusFrame(id, fasticue.OK).Append(nil))
		over <- nil
	}()
}

var errEnding = errors.New("the worker is ending")

func (w *Worker) exec(ctx context.Context, r *fasticue.Request) {
	command := w.Units[r.Headers["Unit"]]
	args, err := argumentsOf(r)
	if command == nil {
		err = errors.New("the header Unit must be run or asm")
	}
	if err != nil {
		w.refuse(r.ID, fasticue.BadRequest, err)
		return
	}
	w.mu.Lock()
	switch {
	case w.ending:
		err = errEnding
	case len(w.running) >= w.Limit:
		err = fmt.Errorf("%d invocations are in progress, which is the limit", w.Limit)
	default:
		w.running[r.Number] = true
		_, _ = w.out.Write(fasticue.StatusFrame(r.ID, fasticue.Accepted).Append(nil))
		w.executing.Go(func() { w.finish(r.ID, capture(ctx, command, args).frames(r)) })
	}
	w.mu.Unlock()
	if err != nil {
		w.refuse(r.ID, fasticue.Unavailable, err)
	}
}

// argumentsOf undoes any escapes, which are the only way to send a newline.
func argumentsOf(r *fasticue.Request) ([]string, error) {
	args, err := r.Params()
	encoding := r.Headers["Param-Encoding"]
	if encoding != "" && encoding != "percent" {
		return nil, errors.New("the header Param-Encoding can only be percent")
	}
	for i := 0; i < len(args) && encoding != "" && err == nil; i++ {
		args[i], err = url.PathUnescape(args[i])
	}
	return append([]string{}, args...), err
}

func (w *Worker) refuse(id fasticue.ID, code int, why error) {
	w.finish(id, fasticue.Frame{ID: id, Type: fasticue.Line, Data: why.Error()}.Append(fasticue.StatusFrame(id, code).Append(nil)))
}

// finish frees the id before the caller can know to use it again.
func (w *Worker) finish(id fasticue.ID, frames []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.running, id.Number)
	_, _ = w.out.Write(fasticue.Frame{ID: id, Type: fasticue.End}.Append(frames)) // if the caller has gone, the input ends too
}
