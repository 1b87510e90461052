package cluster

import (
	"context"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
	"github.com/isicpud/isicpud/internal/names"
)

// reservationTTL frees a name if the node that reserved it dies.
const reservationTTL = 2 * stream.RetryTimeout

func nameSubject(name string) string {
	return fmt.Sprintf("name.%016x", xxhash.Sum64String(name))
}

// HomeOf is the number of the node that has the machine with a name, or 0 if there is no
// such machine.
func (n *Node) HomeOf(ctx context.Context, name string) (uint8, error) {
	if err := n.table.catchUp(ctx, n.stream); err != nil {
		return 0, err
	}
	uuid := n.table.named(name)
	c, _, orphaned := n.table.lookUp(uuid)
	if orphaned {
		return 0, imxp.Errorf(imxp.ErrBusy, "machine %q is waiting for a node to take it", name)
	}
	return c.Owner.Number, nil
}

// Reserve keeps other nodes from using a name that no machine has, until release.
func (n *Node) Reserve(ctx context.Context, name string) (release func(), err error) {
	subject := nameSubject(name)
	sequence, err := n.stream.Create(ctx, subject, []byte(n.Name), reservationTTL)
	if stream.IsFenced(err) {
		return nil, fmt.Errorf("%w, or was about to be within the last minute", names.Taken(name))
	}
	if err != nil {
		return nil, err
	}
	release = func() {
		if n.CutOff() {
			return // it expires
		}
		fence := stream.Fence{Subject: subject, Sequence: sequence}
		_, _ = n.stream.Write(context.WithoutCancel(ctx), stream.Message{Subject: subject, Fence: fence, TTL: reservationTTL})
	}
	err = n.checkUnused(ctx, name)
	if err != nil {
		release()
	}
	return release, err
}

func (n *Node) checkUnused(ctx context.Context, name string) error {
	if err := n.table.catchUp(ctx, n.stream); err != nil {
		return err
	}
	if n.table.named(name) != 0 {
		return names.Taken(name)
	}
	return nil
}
