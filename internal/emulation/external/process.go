package external

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"math"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices"
	"github.com/isicpud/isicpud/internal/emulation/fasticue"
	"github.com/isicpud/isicpud/internal/limits"
)

// A Process is the program behind a class. It is started when it is first needed, and
// again after it has hung or died.
type Process struct {
	Name     string
	Identity bus.Identity
	Command  []string
	Folder   string // its working one
	Timeout  time.Duration
	Log      *slog.Logger

	mu      sync.Mutex
	current *child
}

// Class is the class whose devices call the process.
func (p *Process) Class() devices.Class {
	return devices.Class{ID: ClassOf(p.Name), Name: p.Name, Alias: p.Name, Description: "External device", New: func(bool) bus.Device {
		return &Device{process: p, identity: p.Identity}
	}}
}

// A child is one run of the program.
type child struct {
	cmd   *exec.Cmd
	in    io.WriteCloser
	out   io.ReadCloser
	ended chan struct{}

	mu     sync.Mutex
	lastID uint32
	calls  map[uint32]*invocation
	cause  error // why it was ended
}

type invocation struct {
	status   fasticue.Frame
	lines    strings.Builder
	answered chan struct{}
}

// errBystander ends the calls that a process had not begun on when it hung on another.
var errBystander = errors.New("it hung on another machine's call")

// call returns the lines of the reply, or one that says what went wrong.
func (p *Process) call(request fasticue.Request) string {
	const attempts = 3
	request.Headers["Unit"] = p.Name
	for attempt := 1; ; attempt++ {
		var lines string
		c, err := p.running()
		if err == nil {
			lines, err = c.invoke(request, cmp.Or(p.Timeout, limits.DeviceTimeout))
		}
		if err == nil {
			return lines
		} else if !errors.Is(err, errBystander) || attempt == attempts {
			return fmt.Sprintf("fault %s failed: %s", p.Name, strings.ReplaceAll(err.Error(), "\n", " "))
		}
	}
}

func (p *Process) running() (*child, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.current != nil && p.current.alive() {
		return p.current, nil
	}
	c := &child{cmd: exec.Command(p.Command[0], p.Command[1:]...), ended: make(chan struct{}), calls: map[uint32]*invocation{}}
	c.cmd.Dir, c.cmd.WaitDelay = p.Folder, time.Second
	c.cmd.Env = ChildEnvironment()
	c.cmd.Stderr, c.cmd.SysProcAttr = logWriter{p}, ownGroup()
	var noIn, noOut error
	c.in, noIn = c.cmd.StdinPipe()
	c.out, noOut = c.cmd.StdoutPipe()
	if err := cmp.Or(noIn, noOut, c.cmd.Start()); err != nil {
		p.Log.Error("an external device cannot start", "device", p.Name, "cause", err)
		return nil, errors.New("it cannot start: the server's log says why")
	}
	p.current = c
	go func() {
		defer close(c.ended)
		cause := c.end(c.read())
		if status := c.cmd.Wait(); !errors.Is(cause, os.ErrClosed) {
			p.Log.Warn("an external device has ended, and will be restarted", "device", p.Name, "cause", cause, "status", status)
		}
	}()
	return c, nil
}

type logWriter struct{ *Process }

func (w logWriter) Write(text []byte) (int, error) {
	for lines := bufio.NewScanner(strings.NewReader(string(text))); lines.Scan(); {
		w.Log.Info("an external device says", "device", w.Name, "text", lines.Text())
	}
	return len(text), nil
}

// Close sends TERM, and kills the process if it has not ended within a moment.
func (p *Process) Close() {
	const grace = 2 * time.Second
	p.mu.Lock()
	defer p.mu.Unlock()
	if c := p.current; c != nil {
		c.mu.Lock()
		c.cause = cmp.Or(c.cause, os.ErrClosed)
		c.mu.Unlock()
		kill := time.AfterFunc(grace, func() { _ = c.end(nil) })
		defer kill.Stop()
		_, _ = c.invoke(fasticue.Request{Method: fasticue.Term, Protocol: fasticue.Protocol}, grace) // it need not answer
		_ = c.in.Close()
		<-c.ended
	}
}

func (c *child) alive() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.cause == nil
}

// end returns the first cause that there was.
func (c *child) end(cause error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cause = cmp.Or(c.cause, cause)
	kill(c.cmd.Process)
	_, _ = c.in.Close(), c.out.Close() // in case a child of its own has them
	return c.cause
}

func (c *child) invoke(request fasticue.Request, timeout time.Duration) (string, error) {
	call := &invocation{answered: make(chan struct{})}
	c.mu.Lock()
	c.lastID = c.lastID%math.MaxInt32 + 1
	request.ID, c.calls[c.lastID] = fasticue.NewID(c.lastID), call
	c.mu.Unlock()

	hung := fmt.Errorf("it did not answer in %s", timeout)
	timer := time.AfterFunc(timeout, func() { _ = c.end(hang{hung}) })
	defer timer.Stop()
	_, _ = c.in.Write(request.Append(nil)) // whole, whoever else writes; if it fails, the child has ended
	select {
	case <-call.answered:
	case <-c.ended:
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	switch _, unanswered := c.calls[request.Number]; {
	case !unanswered && call.status.Succeeded():
		return call.lines.String(), nil
	case !unanswered:
		return "", fmt.Errorf("it answered %.60q", call.status.Data)
	case errors.As(c.cause, new(hang)) && !errors.Is(c.cause, hung) && call.status.Data == "":
		return "", errBystander
	}
	return "", c.cause
}

type hang struct{ error }

func (h hang) Unwrap() error { return h.error }

// read returns why the output has ended, or can no longer be trusted.
func (c *child) read() error {
	for frames := fasticue.NewReader(c.out); ; {
		f, err := frames.Read()
		if err == nil {
			err = c.take(f)
		} else if !errors.Is(err, fasticue.ErrMalformed) {
			err = errors.New("its process ended")
		}
		if err != nil {
			return err
		}
	}
}

func (c *child) take(f fasticue.Frame) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch call := c.calls[f.Number]; {
	case call == nil:
		return fmt.Errorf("it answered the id %x, which is not in use", f.Number)
	case f.Type == fasticue.Status:
		call.status = f
	case f.Type == fasticue.End:
		delete(c.calls, f.Number)
		close(call.answered)
	case f.Type != fasticue.Line:
		return fmt.Errorf("it sent a frame of type %c", f.Type)
	case call.lines.Len()+len(f.Data) >= limits.DeviceReplyBytes:
		return fmt.Errorf("its reply is longer than %d bytes", limits.DeviceReplyBytes)
	default:
		call.lines.WriteString(f.Data + "\n")
	}
	return nil
}
