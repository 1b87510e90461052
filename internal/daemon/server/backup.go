package server

import (
	"encoding/binary"
	"errors"
	"io"
	"os"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/storage/store"
)

// backupChunkBytes is how much of a backup each request gets.
const backupChunkBytes = 1 << 20

// A backup is a copy of the store in the data folder. Sending the store itself would
// keep a transaction open for as long as the client cared to take.
type backup struct{ file *os.File }

func (b backup) release() {
	_ = b.file.Close()
	_ = os.Remove(b.file.Name())
}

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
	return p.server.copyStore()
}

func (s *Server) copyStore() (backup, error) {
	if s.store == nil {
		return backup{}, imxp.Errorf(imxp.ErrPrerequisite, "the server has no store in a data folder")
	}
	database, isFile := s.store.(*store.Bolt)
	if !isFile {
		return backup{}, imxp.Errorf(imxp.ErrPrerequisite, "the store of a cluster is a JetStream stream: back it up with the tools of NATS")
	}
	if err := s.registry.Checkpointer().Checkpoint(); err != nil {
		return backup{}, err
	}
	file, err := os.CreateTemp(s.config.Data, "backup-*.tmp")
	if err != nil {
		return backup{}, err
	}
	b := backup{file}
	if err := database.Backup(file); err != nil {
		b.release()
		return backup{}, err
	}
	return b, nil
}
