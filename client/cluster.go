package client

import (
	"context"

	"github.com/isicpud/isicpud/imxp"
)

// Nodes lists those of the server's cluster.
func (c *Client) Nodes(ctx context.Context) (nodes []imxp.Member, err error) {
	err = c.callJSON(ctx, imxp.ListNodes, nil, &nodes)
	return nodes, err
}

// Migrate moves a machine to a node, or with no name to the one with most room. It returns
// the new id of its bus. Its parts have new ids too.
func (c *Client) Migrate(ctx context.Context, machine, node string) (uint32, error) {
	reply, err := c.call(ctx, imxp.Migrate, imxp.JSON(imxp.Move{Machine: machine, Node: node}))
	return imxp.ObjectID(reply), err
}

// Drain moves everything off a node, and keeps more from coming until that restarts. With
// undo, it lets them come again.
func (c *Client) Drain(ctx context.Context, node string, undo bool) error {
	_, err := c.call(ctx, imxp.Drain, imxp.JSON(imxp.Move{Node: node, Undo: undo}))
	return err
}
