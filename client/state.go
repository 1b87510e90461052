package client

import (
	"context"
	"slices"

	"github.com/isicpud/isicpud/bus"
	"github.com/isicpud/isicpud/devices/keyboard"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

// ReadState returns up to length bytes of an object's state, or with a length of
// 0 all from offset on.
func (c *Client) ReadState(ctx context.Context, id uint32, kind imxp.Kind, offset, length uint32) ([]byte, error) {
	reply, err := c.Call(ctx, imxp.StateRequest{ID: id, Kind: kind, Length: length, AtOffset: true, Offset: offset}.Message())
	if err != nil {
		return nil, err
	}
	part, err := imxp.ParseStatePart(reply)
	return part.Data, err
}

// WriteState stores bytes in an object's state. More than a megabyte goes as
// several requests.
func (c *Client) WriteState(ctx context.Context, id uint32, kind imxp.Kind, offset uint32, data []byte) error {
	for chunk := range slices.Chunk(data, limits.RequestBytes/2) {
		if _, err := c.Call(ctx, imxp.StatePart{ID: id, Kind: kind, AtOffset: true, Offset: offset, Data: chunk}.Message()); err != nil {
			return err
		}
		offset += uint32(len(chunk))
	}
	return nil
}

// ReadMemory returns words of a memory object, as far as there are any.
func (c *Client) ReadMemory(ctx context.Context, id uint32, address uint16, count int) ([]uint16, error) {
	if count <= 0 {
		return nil, nil
	}
	data, err := c.ReadState(ctx, id, imxp.RunState, 2*uint32(address), 2*uint32(min(count, bus.MemoryWords)))
	words := make([]uint16, len(data)/2)
	copy(bus.Bytes(words), data)
	return words, err
}

// WriteMemory stores words in a memory object: all, or if they run past its end,
// none.
func (c *Client) WriteMemory(ctx context.Context, id uint32, address uint16, words []uint16) error {
	return c.WriteState(ctx, id, imxp.RunState, 2*uint32(address), bus.Bytes(words))
}

// Send gives an event to a device, such as bus.EventKeyDown and a key.
func (c *Client) Send(ctx context.Context, id uint32, event ...uint32) error {
	_, err := c.call(ctx, imxp.ObjectMessage, imxp.Uint32s(append([]uint32{id}, event...)...))
	return err
}

// Type has a keyboard type text as the program takes it. A newline is Return.
func (c *Client) Type(ctx context.Context, id uint32, text string) error {
	event, err := keyboard.TypeEvent(text)
	if err != nil {
		return err
	}
	return c.Send(ctx, id, event...)
}
