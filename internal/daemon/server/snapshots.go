package server

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/objects"
	"github.com/isicpud/isicpud/session"
)

// A shelfRequest is a request about snapshots, and what it names.
type shelfRequest struct {
	imxp.SnapshotRequest
	shelf  snapshot.Shelf
	root   objects.Info // the machine, unless there is none
	noRoot error
	labels []imxp.Snapshot // the machine's, or with none named all that the peer may see
}

var errNoStore = imxp.Errorf(imxp.ErrPrerequisite, "the server keeps nothing, since it has no data folder")

// shelved makes a handler of one that works on the shelf. The reply is sent once
// others can use that again.
func shelved(handle func(*peer, *shelfRequest) (imxp.Message, error)) func(*peer, *session.Request) error {
	return func(p *peer, r *session.Request) error {
		reply, err := func() (imxp.Message, error) {
			p.server.shelving.Lock()
			defer p.server.shelving.Unlock()
			q, err := p.resolve(r.Payload)
			if err != nil {
				return imxp.Message{}, err
			}
			return handle(p, q)
		}()
		if err != nil {
			return err
		}
		return r.Respond(reply.Code, reply.Payload)
	}
}

// resolve allows a machine that has been deleted, since its snapshots outlive it.
func (p *peer) resolve(payload []byte) (q *shelfRequest, err error) {
	q = &shelfRequest{shelf: snapshot.Shelf{Store: p.server.store}, labels: []imxp.Snapshot{}}
	if err := imxp.ParseJSON(payload, &q.SnapshotRequest); err != nil {
		return nil, err
	}
	if q.root, q.noRoot = p.vet(p.server.registry.FindMachine(q.Machine)); q.noRoot == nil {
		q.Machine = cmp.Or(q.root.MachineName, fmt.Sprintf("%016x", q.root.UUID))
	}
	grant := p.grant.Load()
	if q.Machine != "" && !grant.CoversName(q.Machine) {
		return nil, errOutOfReach
	}
	if p.server.store != nil {
		q.labels, err = q.shelf.List()
	}
	q.labels = slices.DeleteFunc(q.labels, func(s imxp.Snapshot) bool {
		return !grant.CoversName(s.Machine) || q.Machine != "" && s.Machine != q.Machine
	})
	return q, err
}

func (q *shelfRequest) label() (imxp.Snapshot, error) {
	for _, label := range q.labels {
		if label.Name == q.Name && label.Machine == q.Machine {
			return label, nil
		}
	}
	return imxp.Snapshot{}, imxp.Errorf(imxp.ErrNotFound, "machine %q has no snapshot %q", q.Machine, q.Name)
}

// fileOf is the snapshot that a request is about.
func (p *peer) fileOf(q *shelfRequest) ([]byte, error) {
	switch {
	case q.Name != "":
		label, err := q.label()
		if err != nil {
			return nil, err
		}
		return q.shelf.Get(label)
	case q.Uploaded:
		return p.takeUpload(), nil
	case q.noRoot != nil:
		return nil, q.noRoot
	}
	file, err := p.server.registry.Save(q.root.ID, nil)
	if len(file) > limits.SnapshotBytes {
		return nil, imxp.Errorf(imxp.ErrNoMemory, "a snapshot has at most %d MiB", limits.SnapshotBytes>>20)
	}
	return file, err
}

func decodeMachine(file []byte, err error) (*snapshot.Object, error) {
	if err != nil {
		return nil, err
	}
	saved, err := snapshot.Decode(file)
	if err == nil && saved.Class != imxp.ClassBus {
		err = imxp.Errorf(imxp.ErrIncompatible, "the snapshot is not of a machine")
	}
	return saved, err
}

func (s *Server) snapshotByUUID(uuid uint64) (*snapshot.Object, error) {
	if s.store != nil && uuid != 0 {
		if file, err := (snapshot.Shelf{Store: s.store}).Get(imxp.Snapshot{UUID: imxp.UUID(uuid)}); file != nil || err != nil {
			return decodeMachine(file, err)
		}
	}
	return nil, imxp.ErrNotFound
}

func labelled(labels ...imxp.Snapshot) imxp.Message {
	return imxp.Message{Code: imxp.SnapshotList, Payload: imxp.JSON(labels)}
}

func (*peer) listSnapshots(q *shelfRequest) (imxp.Message, error) { return labelled(q.labels...), nil }

func (p *peer) exportSnapshot(q *shelfRequest) (imxp.Message, error) {
	file, err := p.fileOf(q)
	return fileMessage(file, false), err
}

func (p *peer) saveSnapshot(q *shelfRequest) (reply imxp.Message, err error) {
	for n := len(q.labels) + 1; q.Name == ""; n++ {
		q.Name = fmt.Sprint("save-", n)
		if _, missing := q.label(); missing == nil {
			q.Name = ""
		}
	}
	switch _, missing := q.label(); {
	case p.server.store == nil:
		return reply, errNoStore
	case missing == nil:
		return reply, imxp.Errorf(imxp.ErrLoaded, "machine %q already has a snapshot %q", q.Machine, q.Name)
	case len(q.labels) >= limits.Snapshots:
		return reply, imxp.Errorf(imxp.ErrNoMemory, "a machine has at most %d snapshots; delete one first", limits.Snapshots)
	}
	label := imxp.Snapshot{Machine: q.Machine, Name: q.Name, Time: time.Now().UTC()}
	q.Name, q.Uploaded = "", false
	file, err := p.fileOf(q)
	if err = cmp.Or(objects.CheckName(label.Name), err); err == nil {
		err = q.shelf.Put(&label, file)
	}
	return labelled(label), err
}

func (*peer) deleteSnapshot(q *shelfRequest) (imxp.Message, error) {
	label, err := q.label()
	if err == nil {
		err = q.shelf.Delete(label)
	}
	return labelled(label), err
}

func (p *peer) restoreSnapshot(q *shelfRequest) (reply imxp.Message, err error) {
	saved, err := decodeMachine(p.fileOf(q))
	if err = cmp.Or(q.noRoot, err); err == nil {
		err = p.server.registry.Restore(q.root.ID, saved, p.grant.Load().Name)
	}
	if err != nil {
		return reply, err
	}
	p.announceOf(q.root.ID, imxp.Started, imxp.Uint32s(q.root.ID))
	m, err := p.server.describe(q.root.ID)
	return listingOf(m, nil), err
}

func (p *peer) cloneSnapshot(q *shelfRequest) (reply imxp.Message, err error) {
	grant := p.grant.Load()
	if !grant.CoversName(q.As) {
		return reply, errOutOfReach
	}
	saved, err := decodeMachine(p.fileOf(q))
	if err != nil {
		return reply, err
	}
	release, err := p.reserve(q.As)
	if err != nil {
		return reply, err
	}
	defer release()
	id, err := p.server.registry.Import(saved, objects.ImportOptions{Name: q.As, Owner: grant.Name})
	if err != nil {
		return reply, err
	}
	m, err := p.announceMachine(id)
	return listingOf(m, nil), err
}
