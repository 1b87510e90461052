package client

import (
	"context"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/sync"
)

// Subscribe keeps a copy of an object in the mirror. A display brings the memory
// that it maps, and a memory all of itself. Over UDP and QUIC the copy may still
// be on its way when Subscribe returns.
func (c *Client) Subscribe(ctx context.Context, id uint32) error {
	return c.Send(ctx, id, imxp.Subscribe)
}

// Unsubscribe leaves the mirror's copy of an object as it is from now on.
func (c *Client) Unsubscribe(ctx context.Context, id uint32) error {
	return c.Send(ctx, id, imxp.Unsubscribe)
}

// Mirror calls look while the mirror holds still. The channel is closed at the
// first change after that.
func (c *Client) Mirror(look func(*sync.Mirror)) <-chan struct{} {
	c.mu.Lock()
	defer c.mu.Unlock()
	look(&c.mirror)
	return c.changed
}

// Await waits until ready is true of the mirror.
func (c *Client) Await(ctx context.Context, ready func(*sync.Mirror) bool) error {
	for {
		done := false
		changed := c.Mirror(func(m *sync.Mirror) { done = ready(m) })
		if done {
			return nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		case <-c.Done():
			return c.Err()
		}
	}
}

func (c *Client) apply(m imxp.Message) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	close(c.changed)
	c.changed = make(chan struct{})
	return c.mirror.Apply(m)
}
