// Package terminal shows a machine in a terminal, and passes keys to it.
package terminal

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gdamore/tcell/v2"

	"github.com/isicpud/isicpud/client"
	"github.com/isicpud/isicpud/imxp"
)

const (
	candidates    = 100 // machines among which to look for one that is not stopped
	retryInterval = 500 * time.Millisecond
	pollInterval  = time.Second            // of the machine's state
	frameInterval = 100 * time.Millisecond // so that blinking goes on while nothing changes
)

// A Dialer opens a session with the server.
type Dialer func(context.Context) (*client.Client, error)

// A connection is one session's sight of the machine.
type connection struct {
	client  *client.Client
	machine imxp.Machine
	screen  *client.Screen
}

// An update is news for the goroutine that draws.
type update struct {
	connection *connection // nil while there is none
	status     string
}

// View runs until the user leaves. Only the first connection has to succeed. An
// empty name stands for the server's first machine.
func View(ctx context.Context, screen tcell.Screen, dial Dialer, name string) error {
	first, err := connect(ctx, dial, name)
	if err != nil {
		return err
	}
	if err := screen.Init(); err != nil {
		first.client.Close()
		return fmt.Errorf("view needs a terminal: %w", err)
	}
	defer screen.Fini()
	screen.EnablePaste()

	ctx, cancel := context.WithCancel(ctx)
	updates, keys, done := make(chan update), make(chan keystroke, typeAhead), make(chan struct{})
	go func() {
		defer close(done)
		stayConnected(ctx, first, dial, keys, updates)
	}()
	events := make(chan tcell.Event)
	go screen.ChannelEvents(events, ctx.Done())
	(&window{screen: screen, keys: keys, began: time.Now()}).run(ctx, events, updates)
	cancel()
	<-done
	return nil
}

func connect(ctx context.Context, dial Dialer, name string) (*connection, error) {
	c, err := dial(ctx)
	if err != nil {
		return nil, err
	}
	listing, err := c.Machines(ctx, imxp.MachineQuery{Machine: name, Limit: candidates})
	if err == nil && len(listing.Machines) == 0 {
		err = errors.New("the server has no machines; make one with isicpud create")
	}
	var screen *client.Screen
	first := max(0, slices.IndexFunc(listing.Machines, func(m imxp.Machine) bool { return m.State != "stopped" }))
	if err == nil {
		screen, err = c.Watch(ctx, listing.Machines[first])
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return &connection{c, listing.Machines[first], screen}, nil
}

func stayConnected(ctx context.Context, current *connection, dial Dialer, keys <-chan keystroke, updates chan<- update) {
	report := func(u update) {
		select {
		case updates <- u:
		case <-ctx.Done():
		}
	}
	name := current.name()
	for err := error(nil); ; current, err = connect(ctx, dial, name) {
		if err == nil {
			err = current.use(ctx, keys, func(status string) { report(update{current, status}) })
			current.client.Close()
		}
		report(update{nil, fmt.Sprintf("reconnecting: %v", err)})
		select {
		case <-time.After(retryInterval):
		case <-ctx.Done():
			return
		}
		for len(keys) > 0 { // they were meant for what was on the screen then
			<-keys
		}
	}
}

func (c *connection) name() string {
	if c.machine.Name != "" {
		return c.machine.Name
	}
	return fmt.Sprint(c.machine.ID)
}

// use sends keys and reports the machine's state, until the session fails or the
// machine is no longer the same one.
func (c *connection) use(ctx context.Context, keys <-chan keystroke, report func(status string)) error {
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	hand := hand{client: c.client, machine: c.machine}
	for m := c.machine; ; {
		report(describe(c.name(), m, hand.refused))
		var err error
		select {
		case key := <-keys:
			hand.strike(ctx, key)
		case <-hand.lift:
			hand.release(ctx)
		case <-poll.C:
			if m, err = c.client.Machine(ctx, c.name()); err == nil && fmt.Sprint(m.Parts) != fmt.Sprint(c.machine.Parts) {
				err = errors.New("the machine's parts have changed")
			}
		case <-c.client.Done():
			err = c.client.Err()
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return err
		}
	}
}

func describe(name string, m imxp.Machine, keyError error) string {
	switch {
	case m.Fault != "":
		return fmt.Sprintf("%s · %s", name, m.Fault)
	case keyError != nil && m.State == "running":
		return fmt.Sprintf("%s · cannot type: %v", name, keyError)
	}
	return fmt.Sprintf("%s · %s · Ctrl-C leaves", name, m.State)
}
