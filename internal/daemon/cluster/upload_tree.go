package cluster

import (
	"context"
	"errors"

	"github.com/isicpud/isicpud/devices/disk"
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/daemon/cluster/stream"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// copyTree leaves nothing in the cluster if there is no room for all of it, since nothing could delete
// sectors that have no machine.
func (u *uploader) copyTree(tree *snapshot.Object, file []byte) error {
	err := u.writeTree(tree, file)
	if !errors.Is(err, store.ErrFull) {
		return err
	}
	for _, part := range tree.AllWithKept() {
		u.Deleted(part.UUID)
	}
	return err
}

func (u *uploader) writeTree(tree *snapshot.Object, file []byte) error {
	entries, err := u.recordsOf(tree, file)
	if err != nil {
		return err
	}
	var size int64
	for _, e := range entries {
		size += stream.SizeOf(e.Value)
	}
	ctx := u.lease.Load().ctx
	release, err := u.reserve(ctx, size)
	if err != nil {
		return err
	}
	defer release()
	origin := stream.Message{Subject: originSubject(tree.UUID), Data: originOf(file)}
	if _, err := u.stream.Write(ctx, origin); err != nil {
		return err
	}
	return u.Put(entries...)
}

// reserve finds room for a tree, beside those that are under way. If there is too little, it waits until
// they are done, since they count twice while they are written.
func (u *uploader) reserve(ctx context.Context, size int64) (release func(), err error) {
	u.writing.RLock()
	release = func() {
		u.underWay.Add(-size)
		u.writing.RUnlock()
	}
	if u.stream.CheckRoom(ctx, u.underWay.Add(size)) == nil {
		return release, nil
	}
	release()

	u.writing.Lock()
	if err := u.stream.CheckRoom(ctx, size); err != nil {
		u.writing.Unlock()
		return nil, err
	}
	return u.writing.Unlock, nil
}

// recordsOf has the tree's own last, so that it is in the cluster only once all of it is.
func (u *uploader) recordsOf(tree *snapshot.Object, file []byte) ([]store.Entry, error) {
	var entries []store.Entry
	for _, part := range tree.AllWithKept() {
		contents, err := u.prepare(part)
		if err != nil {
			return nil, err
		}
		entries = append(entries, contents...)
	}
	sourceMap, err := store.Join(u.from, store.Maps, tree.UUID)
	if err != nil {
		return nil, err
	}
	entries = append(entries, store.Chunks(store.Maps, tree.UUID, sourceMap)...)
	return append(entries, store.Entry{Key: treeKey(tree.UUID), Value: file}), nil
}

// prepare returns a part's contents. If an earlier upload has had the part, as one that was cut short
// or whose machine has been deleted, it takes the claim, and blanks the sectors that may be left.
func (u *uploader) prepare(part *snapshot.Object) ([]store.Entry, error) {
	contents, err := contentsOf(u.from, part)
	if err != nil {
		return nil, err
	}
	c, claimed, _ := u.table.lookUp(part.UUID)
	if !claimed && part.Class != imxp.ClassDisk {
		return contents, nil
	}
	l := u.lease.Load()
	earlier, err := u.stream.Last(l.ctx, claimSubject(part.UUID))
	if err != nil || !earlier.Exists() {
		return contents, err
	}
	if part.Class == imxp.ClassDisk {
		contents = withBlanks(contents, part)
	}
	return contents, l.take(part.UUID, c)
}

// withBlanks adds a deletion for each sector of a disk that is not among some.
func withBlanks(sectors []store.Entry, saved *snapshot.Object) []store.Entry {
	all := make([]store.Entry, disk.HardSectors)
	for index := range all {
		all[index].Key = store.Key{Kind: store.Sectors, UUID: saved.UUID, Index: uint32(index)}
	}
	used := saved.Size / disk.SectorBytes
	for _, sector := range sectors {
		all[sector.Index] = sector
		used = max(used, int(sector.Index)+1)
	}
	return all[:used]
}
