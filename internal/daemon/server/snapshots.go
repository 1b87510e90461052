package server

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/names"
	"github.com/isicpud/isicpud/internal/storage/snapshot"
	"github.com/isicpud/isicpud/objects"
)

var errNoStore = imxp.Errorf(imxp.ErrPrerequisite, "the server keeps nothing, since it has no data folder")

// A snapshotQuery is a request about snapshots, with what it names looked up.
type snapshotQuery struct {
	imxp.SnapshotRequest
	shelf   snapshot.Shelf
	root    objects.Info    // the machine
	source  uint32          // the id of that, or of one of its kept memories if the request names that
	rootErr error           // set if there is none, as when its snapshots have outlived it
	labels  []imxp.Snapshot // the machine's, or with none named all that the peer may see
}

// A snapshotMethod returns its reply, so that it is sent only once others can use the shelf again.
type snapshotMethod func(*peer, *snapshotQuery) (imxp.Message, error)

func snapshotHandler(method snapshotMethod) handler {
	return func(p *peer, r request) error {
		reply, err := p.callWithShelf(method, r.Payload)
		if err != nil {
			return err
		}
		return r.Respond(reply.Code, reply.Payload)
	}
}

func (p *peer) callWithShelf(method snapshotMethod, payload []byte) (imxp.Message, error) {
	p.server.snapshotsMu.Lock()
	defer p.server.snapshotsMu.Unlock()
	q, err := p.parseSnapshotQuery(payload)
	if err != nil {
		return imxp.Message{}, err
	}
	return method(p, q)
}

func (p *peer) parseSnapshotQuery(payload []byte) (*snapshotQuery, error) {
	q := &snapshotQuery{shelf: snapshot.Shelf{Store: p.server.store}, labels: []imxp.Snapshot{}}
	if err := imxp.ParseJSON(payload, &q.SnapshotRequest); err != nil {
		return nil, err
	}
	q.root, q.rootErr = p.reachMachine(q.Machine)
	if q.rootErr == nil {
		q.source = p.server.sourceOf(q.Machine, q.root)
		q.Machine = cmp.Or(q.root.MachineName, fmt.Sprintf("%016x", q.root.UUID))
	}
	grant := p.grant.Load()
	if q.Machine != "" && !grant.CoversName(q.Machine) {
		return nil, errOutOfReach
	}
	if p.server.store == nil {
		return q, nil
	}
	all, err := q.shelf.List()
	if err != nil {
		return nil, err
	}
	q.labels = slices.DeleteFunc(all, func(label imxp.Snapshot) bool {
		ofAnother := q.Machine != "" && label.Machine != q.Machine
		return ofAnother || !grant.CoversName(label.Machine)
	})
	return q, nil
}

func (s *Server) sourceOf(nameOrID string, root objects.Info) uint32 {
	id, _ := strconv.ParseUint(nameOrID, 10, 32) // a name is the id of nothing
	if named, err := s.registry.Describe(uint32(id)); err == nil && named.Class == imxp.ClassKeptMemory {
		return named.ID
	}
	return root.ID
}

func (q *snapshotQuery) find(name string) (imxp.Snapshot, error) {
	for _, label := range q.labels {
		if label.Name == name && label.Machine == q.Machine {
			return label, nil
		}
	}
	return imxp.Snapshot{}, imxp.Errorf(imxp.ErrNotFound, "machine %q has no snapshot %q", q.Machine, name)
}

func (q *snapshotQuery) has(name string) bool {
	_, err := q.find(name)
	return err == nil
}

func (q *snapshotQuery) unusedName() string {
	for n := len(q.labels) + 1; ; n++ {
		if name := fmt.Sprint("save-", n); !q.has(name) {
			return name
		}
	}
}

// fileOf is the snapshot that a request is about: one on the shelf, the session's upload, or the
// machine as it is now.
func (p *peer) fileOf(q *snapshotQuery) ([]byte, error) {
	switch {
	case q.Name != "":
		label, err := q.find(q.Name)
		if err != nil {
			return nil, err
		}
		return q.shelf.Get(label)
	case q.Uploaded:
		return p.takeUpload(), nil
	}
	return p.saveMachine(q)
}

func (p *peer) saveMachine(q *snapshotQuery) ([]byte, error) {
	if q.rootErr != nil {
		return nil, q.rootErr
	}
	file, err := p.server.registry.Save(q.source, nil)
	if len(file) > limits.SnapshotBytes {
		return nil, errSnapshotTooLarge
	}
	return file, err
}

// savedMachineOf is fileOf, decoded.
func (p *peer) savedMachineOf(q *snapshotQuery) (*snapshot.Object, error) {
	file, err := p.fileOf(q)
	if err != nil {
		return nil, err
	}
	return snapshot.DecodeMachine(file)
}

func (s *Server) snapshotByUUID(uuid uint64) (*snapshot.Object, error) {
	if s.store == nil || uuid == 0 {
		return nil, imxp.ErrNotFound
	}
	shelf := snapshot.Shelf{Store: s.store}
	file, err := shelf.Get(imxp.Snapshot{UUID: imxp.UUID(uuid)})
	if err != nil {
		return nil, err
	}
	if file == nil {
		return nil, imxp.ErrNotFound
	}
	return snapshot.DecodeMachine(file)
}

func snapshotList(labels ...imxp.Snapshot) imxp.Message {
	return imxp.Message{Code: imxp.SnapshotList, Payload: imxp.JSON(labels)}
}

func (*peer) listSnapshots(q *snapshotQuery) (imxp.Message, error) {
	return snapshotList(q.labels...), nil
}

func (p *peer) exportSnapshot(q *snapshotQuery) (imxp.Message, error) {
	file, err := p.fileOf(q)
	return fileMessage(file, false), err
}

func (p *peer) saveSnapshot(q *snapshotQuery) (reply imxp.Message, err error) {
	name := q.Name
	if name == "" {
		name = q.unusedName()
	}
	switch {
	case p.server.store == nil:
		return reply, errNoStore
	case q.has(name):
		return reply, imxp.Errorf(imxp.ErrLoaded, "machine %q already has a snapshot %q", q.Machine, name)
	case len(q.labels) >= limits.Snapshots:
		return reply, imxp.Errorf(imxp.ErrNoMemory, "a machine has at most %d snapshots; delete one first", limits.Snapshots)
	}
	if err := names.Check(name); err != nil {
		return reply, err
	}
	label := imxp.Snapshot{Machine: q.Machine, Name: name, Time: time.Now().UTC()}
	file, err := p.saveMachine(q)
	if err != nil {
		return reply, err
	}
	if err := q.shelf.Put(&label, file); err != nil {
		return reply, err
	}
	return snapshotList(label), nil
}

func (*peer) deleteSnapshot(q *snapshotQuery) (reply imxp.Message, err error) {
	label, err := q.find(q.Name)
	if err != nil {
		return reply, err
	}
	return snapshotList(label), q.shelf.Delete(label)
}

func (p *peer) restore(q *snapshotQuery) error {
	owner := p.grant.Load().Name
	ofKeptMemory := q.rootErr == nil && q.source != q.root.ID && q.Name == "" && !q.Uploaded
	if ofKeptMemory {
		return p.server.registry.RestoreKeptMemory(q.root.ID, q.source, owner)
	}
	saved, err := p.savedMachineOf(q) // first, so that an upload is used up in any case
	if err := cmp.Or(q.rootErr, err); err != nil {
		return err
	}
	return p.server.registry.Restore(q.root.ID, saved, owner)
}

func (p *peer) restoreSnapshot(q *snapshotQuery) (reply imxp.Message, err error) {
	if err := p.restore(q); err != nil {
		return reply, err
	}
	id := q.root.ID
	p.announceByID(id, imxp.Started, imxp.Uint32s(id))
	m, err := p.server.deployment.describeMachine(id)
	m.Cause = p.tell(m.Cause)
	return listingOf(m, nil), err
}

func (p *peer) cloneSnapshot(q *snapshotQuery) (reply imxp.Message, err error) {
	grant := p.grant.Load()
	if !grant.CoversName(q.As) {
		return reply, errOutOfReach
	}
	saved, err := p.savedMachineOf(q)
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
