package server

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"sync"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// backupChunkBytes is how much of a backup each request gets.
const backupChunkBytes = 1 << 20

// lastAndBehind heads the last part of a backup whose checkpoint failed. Older clients read only the
// first byte, and see an ordinary last part.
const lastAndBehind = 1 << 8

// A backupFile is a store.Spool or a store.Stream.
type backupFile interface {
	io.ReaderAt
	io.Closer
}

type backup struct {
	file   backupFile
	behind bool // its checkpoint failed
}

func (b backup) release() { _ = b.file.Close() }

var backupKey = resourceKey{kind: imxp.Backup}

func (p *peer) backup(r request) error {
	if p.grant.Load().Limited() {
		return errOutOfReach
	}
	offset := int64(binary.LittleEndian.Uint64(r.Payload))
	b, err := p.takeBackup(offset)
	if err != nil {
		return err
	}
	data := make([]byte, backupChunkBytes)
	n, err := b.file.ReadAt(data, offset)
	if err == nil {
		p.resources.put(backupKey, b)
		return r.respondFile(data, true)
	}
	b.release()
	if !errors.Is(err, io.EOF) {
		return err
	}
	if b.behind {
		return r.Respond(imxp.File, append(imxp.Uint32s(lastAndBehind), data[:n]...))
	}
	return r.respondFile(data[:n], false)
}

// takeBackup returns the backup that is under way, or at offset 0 a new one.
func (p *peer) takeBackup(offset int64) (backup, error) {
	b, underWay := p.resources.take(backupKey).(backup)
	switch {
	case offset != 0 && underWay:
		return b, nil
	case offset != 0:
		return backup{}, imxp.Errorf(imxp.ErrPrerequisite, "a backup starts at offset 0")
	case underWay:
		b.release()
	}
	return p.server.startBackup()
}

func (s *Server) startBackup() (backup, error) {
	if s.store == nil {
		return backup{}, imxp.Errorf(imxp.ErrPrerequisite, "the server has no store in a data folder")
	}
	database, isFile := s.store.(*store.Bolt)
	if !isFile {
		return backup{}, imxp.Errorf(imxp.ErrPrerequisite, "the store of a cluster is a JetStream stream: back it up with the tools of NATS")
	}
	checkpointErr := s.registry.Checkpointer().Checkpoint()
	release, settleErr := s.registry.Checkpointer().Settle()
	release = sync.OnceFunc(release)
	defer release()

	var b backup
	err := cmp.Or(checkpointErr, settleErr)
	if err != nil {
		s.log.Warn("a backup has the machines as they were last saved, since its checkpoint failed", "cause", err)
		b.behind = true
	}
	b.file, err = s.openBackup(database, release)
	return b, err
}

// openBackup prefers a copy, which costs the store nothing however long the client takes.
func (s *Server) openBackup(database *store.Bolt, begun func()) (backupFile, error) {
	spool, err := database.Spool(begun)
	if err == nil {
		return spool, nil
	}
	s.log.Warn("a backup is sent straight from the store, since no copy could be made", "cause", err)
	stream, err := database.Stream(store.StreamBounds{
		Idle:  limits.BackupIdle,
		Total: limits.BackupTotal,
		Stall: limits.BackupStall,
	})
	if err != nil {
		return nil, imxp.Errorf(imxp.ErrPrerequisite, "%v", err)
	}
	return stream, nil
}
