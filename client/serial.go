package client

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/session"
)

// A Port is the client's end of a serial cable, which lasts as long as the session.
type Port struct {
	client  *Client
	channel uint32
	words   chan uint16
}

// OpenPort runs a cable to a port of a serial card.
func (c *Client) OpenPort(ctx context.Context, card uint32, port int32) (*Port, error) {
	if _, unordered := c.link.(*session.Datagram); unordered {
		return nil, imxp.Errorf(imxp.ErrUnsupported, "UDP does not keep words in order: use TCP or QUIC")
	}
	exchange, err := c.openExchange(ctx)
	if err != nil {
		return nil, err
	}
	// The channel is known beforehand, so that the first word finds its Port.
	c.mu.Lock()
	p := &Port{c, uint32(len(c.ports)), make(chan uint16, limits.SerialWords)}
	c.ports = append(c.ports, p)
	c.mu.Unlock()
	if _, err := c.AttachAt(ctx, imxp.Attachment{A: card, B: exchange, PointA: port, PointB: int32(p.channel)}); err != nil {
		return nil, err
	}
	return p, nil
}

func (c *Client) openExchange(ctx context.Context) (uint32, error) {
	const temporary = 1
	c.opening.Lock()
	defer c.opening.Unlock()
	if c.exchange != 0 {
		return c.exchange, nil
	}
	id, err := c.Create(ctx, imxp.ClassExchange, imxp.Params{temporary: nil})
	if err == nil {
		err = c.Subscribe(ctx, id)
	}
	if err == nil {
		c.exchange = id
	}
	return id, err
}

// Words are those that the machine sends. Keep reading them: when too many are
// unread, the whole session waits.
func (p *Port) Words() <-chan uint16 { return p.words }

// Write sends words, waiting while the machine has too many unread.
func (p *Port) Write(ctx context.Context, words []uint16) error {
	const retry = 20 * time.Millisecond
	for burst := range slices.Chunk(words, limits.SerialWords/8) {
		fields := []uint32{p.channel}
		for _, word := range burst {
			fields = append(fields, bus.EventSerial, uint32(word))
		}
		for {
			_, err := p.client.call(ctx, imxp.ChannelMessage, imxp.Uint32s(fields...))
			if err == nil {
				break
			} else if !errors.Is(err, imxp.ErrBusy) {
				return err
			}
			time.Sleep(retry)
		}
	}
	return nil
}

// receiveChannel reports whether a ChannelMessage was for a Port.
func (c *Client) receiveChannel(payload []byte) bool {
	channel, fields, _ := imxp.ParseObjectMessage(payload) // a bad one has no fields
	c.mu.Lock()
	ports := c.ports
	c.mu.Unlock()
	if len(fields) != 2 || uint64(channel) >= uint64(len(ports)) {
		return false
	}
	select {
	case ports[channel].words <- uint16(fields[1]):
	case <-c.Done():
	}
	return true
}
