package cluster

import (
	"context"
	"errors"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/imxp"
)

// HomeOf is the number of the node that has the machine with a name, or 0 if there is no
// such machine.
func (n *Node) HomeOf(ctx context.Context, name string) (uint8, error) {
	if err := n.table.catchUp(ctx, n.stream); err != nil {
		return 0, err
	}
	c, _, orphaned := n.table.lookUp(n.table.named(name))
	if orphaned {
		return 0, imxp.Errorf(imxp.ErrBusy, "machine %q is waiting for a node to take it", name)
	}
	return c.Owner.Number, nil
}

// Reserve keeps other nodes from using a name that no machine has, until release.
func (n *Node) Reserve(ctx context.Context, name string) (release func(), err error) {
	taken := imxp.Errorf(imxp.ErrLoaded, "there is already a machine called %q", name)
	subject := fmt.Sprintf("name.%016x", xxhash.Sum64String(name))
	sequence, err := n.stream.create(ctx, subject, []byte(n.Name), 2*retryTimeout)
	if errors.As(err, new(fencedError)) {
		return nil, taken
	} else if err != nil {
		return nil, err
	}
	release = func() { _, _ = n.stream.write(context.WithoutCancel(ctx), subject, nil, fence{subject, sequence}, 0) } // or it expires
	if err = n.table.catchUp(ctx, n.stream); err == nil && n.table.named(name) != 0 {
		err = taken
	}
	if err != nil {
		release()
	}
	return release, err
}
