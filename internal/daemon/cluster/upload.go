package cluster

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/fleet/reconcile"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// Uploader is the name under which to Upload. It is not listed among the nodes.
const Uploader = "store-move"

// uploadsAtOnce is fewer than parallelism, since each has its disks in memory.
const uploadsAtOnce = 8

// An Upload is the outcome of Node.Upload.
type Upload struct {
	Moved     int // machines and loose parts
	Earlier   int // those that an earlier upload has moved
	Snapshots int
	Skipped   []string // each with the reason
}

// Upload copies a single server's store, with the contents of its disks' image files. The machines
// start when this node closes. It changes nothing that the cluster has. If ctx ends, it finishes the
// machines that it has begun. progress is called after each, by one goroutine at a time.
func (n *Node) Upload(ctx context.Context, from Source, progress func(done, total int)) (Upload, error) {
	u := &uploader{Node: n, from: from, left: map[string]bool{}}
	uuids, err := treesIn(from)
	if err != nil {
		return u.outcome, err
	}
	done := 0
	group, going := errgroup.WithContext(ctx)
	group.SetLimit(uploadsAtOnce)
	for _, uuid := range uuids {
		group.Go(func() error {
			if err := going.Err(); err != nil {
				return err
			}
			err := u.consider(uuid)
			u.note(func() {
				done++
				progress(done, len(uuids))
			})
			return err
		})
	}
	err = group.Wait()
	if err == nil {
		err = u.copySnapshots(ctx)
	}
	slices.Sort(u.outcome.Skipped)
	return u.outcome, err
}

// An uploader is one call of Upload.
type uploader struct {
	*Node
	from Source

	writing  sync.RWMutex // locked to write one tree with no other under way
	underWay atomic.Int64 // the bytes of the trees that are being written

	mu      sync.Mutex // guards the rest
	outcome Upload
	left    map[string]bool // the names of the machines that were skipped
}

func (u *uploader) note(change func()) {
	u.mu.Lock()
	defer u.mu.Unlock()
	change()
}

// originSubject is that of the checksum which a tree had in the store that it was moved from.
func originSubject(uuid uint64) string { return fmt.Sprintf("origin.%016x", uuid) }

func originOf(file []byte) []byte { return fmt.Appendf(nil, "%016x", snapshot.Checksum(file)) }

func (u *uploader) skip(tree *snapshot.Object, why string) {
	u.note(func() {
		u.outcome.Skipped = append(u.outcome.Skipped, fmt.Sprintf("%s: %s", tree, why))
		u.left[tree.Name()] = true
	})
}

// consider copies a machine or a loose part, unless something in the cluster is in its way.
func (u *uploader) consider(uuid uint64) error {
	file, err := store.Join(u.from, store.Trees, uuid)
	if err != nil {
		return err
	}
	tree, err := snapshot.Decode(file)
	if err != nil {
		return err
	}
	there, err := u.treeOf(uuid)
	if err != nil {
		return err
	}

	holder := u.table.named(tree.Name())
	parts := tree.AllWithKept()
	taken := slices.IndexFunc(parts, func(part *snapshot.Object) bool { return u.isTaken(part.UUID) })
	switch {
	case there != nil && sameMachine(tree, there):
		return u.compareOrigin(tree, file)
	case there != nil || holder != 0 && u.isTaken(holder):
		u.skip(tree, "the cluster has another machine with its name")
	case taken >= 0:
		u.skip(tree, fmt.Sprintf("the part with uuid %016x was moved earlier, and is loose or in another machine; "+
			"isicpud ls --json has its id", parts[taken].UUID))
	default:
		if err := u.copyTree(tree, file); err != nil {
			return fmt.Errorf("%s: %w", tree, err)
		}
		u.note(func() { u.outcome.Moved++ })
	}
	return nil
}

// sameMachine compares two trees with one uuid. That of a configured machine follows from its name, so
// it is their other parts that tell.
func sameMachine(a, b *snapshot.Object) bool {
	name := a.Name()
	if a.UUID != reconcile.MachineUUID(name) || len(a.AllWithKept()) == 1 {
		return true
	}
	return slices.ContainsFunc(a.AllWithKept(), func(part *snapshot.Object) bool {
		return part != a && part.UUID != reconcile.CardUUID(name) && hasPart(b, part.UUID)
	})
}

// compareOrigin finds out whether the store has gone on since a tree was moved. An older isicpud
// left no way to tell.
func (u *uploader) compareOrigin(tree *snapshot.Object, file []byte) error {
	origin, err := u.stream.Last(u.lease.Load().ctx, originSubject(tree.UUID))
	switch {
	case err != nil:
		return err
	case origin.Exists() && !bytes.Equal(origin.Data, originOf(file)):
		u.skip(tree, "it was moved earlier, and this store has changed it since")
	default:
		u.note(func() { u.outcome.Earlier++ })
	}
	return nil
}

// isTaken reports whether a uuid has a claim that is not left from an upload which was cut short.
func (u *uploader) isTaken(uuid uint64) bool {
	c, exists, _ := u.table.lookUp(uuid)
	if c.Owner.Number != u.Number() {
		return exists
	}
	tree, err := u.treeOf(uuid)
	return tree != nil || err != nil
}

// copySnapshots leaves those of a machine that was skipped, which would pass to the cluster's of that name.
func (u *uploader) copySnapshots(ctx context.Context) error {
	source := snapshot.Shelf{Store: u.from}
	labels, err := source.List()
	if err != nil {
		return err
	}
	there, err := snapshot.Shelf{Store: u.Node}.List()
	if err != nil {
		return err
	}
	uuids := map[[2]string]imxp.UUID{}
	for _, label := range there {
		uuids[[2]string{label.Machine, label.Name}] = label.UUID
	}
	for _, label := range labels {
		switch uuid, taken := uuids[[2]string{label.Machine, label.Name}]; {
		case u.left[label.Machine] || uuid == label.UUID:
		case taken:
			const why = "the cluster has another with its name, which isicpud snapshot rm deletes"
			u.outcome.Skipped = append(u.outcome.Skipped, fmt.Sprintf("snapshot %q of %s: %s", label.Name, label.Machine, why))
		default:
			if err := source.CopyTo(u.Node, label); err != nil {
				return err
			}
			u.outcome.Snapshots++
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return nil
}
