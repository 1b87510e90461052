package server

import (
	"encoding/binary"
	"errors"
	"io"
	"os"
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
	"github.com/isicpud/isicpud/internal/storage/replay"
	"github.com/isicpud/isicpud/internal/storage/store"
	"github.com/isicpud/isicpud/session"
)

func fileMessage(data []byte, more bool) imxp.Message {
	header := imxp.Uint32s(0)
	if more {
		header[0] = 1
	}
	return imxp.Message{Code: imxp.File, Payload: slices.Concat(header, data)}
}

func respondFile(r *session.Request, data []byte, more bool) error {
	return r.Respond(imxp.File, fileMessage(data, more).Payload)
}

type upload struct {
	data    []byte
	unqueue func()
}

func (u upload) release() { u.unqueue() }

func (p *peer) upload(r *session.Request) error {
	offset, more, data := imxp.ObjectID(r.Payload), r.Payload[4:], p.takeUpload()
	switch {
	case uint64(offset) > uint64(len(data)):
		return imxp.Errorf(imxp.ErrInvalid, "the upload has only %d bytes so far", len(data))
	case int(offset)+len(more) > limits.SnapshotBytes:
		return imxp.Errorf(imxp.ErrNoMemory, "a snapshot has at most %d MiB", limits.SnapshotBytes>>20)
	}
	data = append(data[:offset], more...)
	unqueue := p.queue(len(data))
	if p.grant.Load().Quota.Full() || p.server.quota.Full() { // or no request could take it away again
		unqueue()
		return p.server.limited(imxp.Errorf(imxp.ErrBusy, "the upload would pass the limit on queued bytes"))
	}
	p.swap(holding{kind: imxp.Upload}, upload{data, unqueue})
	return nil
}

func (p *peer) takeUpload() []byte {
	held, has := p.swap(holding{kind: imxp.Upload}, nil).(upload)
	if has {
		held.release()
	}
	return held.data
}

type recording struct{ *replay.Recorder }

func (r recording) release() { r.Finish() }

func (p *peer) startRecording(r *session.Request) error {
	id := imxp.ObjectID(r.Payload)
	recorder, err := replay.Record(p.server.registry, id)
	if err == nil {
		p.swap(holding{imxp.StartRecording, id}, recording{recorder})
	}
	return err
}

func (p *peer) finishRecording(r *session.Request) error {
	held, has := p.swap(holding{imxp.StartRecording, imxp.ObjectID(r.Payload)}, nil).(recording)
	if !has {
		return imxp.Errorf(imxp.ErrNotFound, "the session is not recording that machine")
	}
	file, whole := held.Finish()
	return respondFile(r, file, !whole)
}

// A backup is a copy of the store in the data folder. Sending the store itself would
// keep a transaction open for as long as the client cared to take.
type backup struct{ *os.File }

func (b backup) release() { _, _ = b.Close(), os.Remove(b.Name()) }

func (p *peer) backup(r *session.Request) error {
	const chunk = 1 << 20
	if p.grant.Load().Limited() {
		return errOutOfReach
	}
	offset := int64(binary.LittleEndian.Uint64(r.Payload))
	held, has := p.swap(holding{kind: imxp.Backup}, nil).(backup)
	if offset == 0 || !has {
		if has {
			held.release()
		}
		var err error
		if held, err = p.server.copyStore(offset); err != nil {
			return err
		}
	}
	data := make([]byte, chunk)
	n, err := held.ReadAt(data, offset)
	if err != nil {
		held.release()
	} else {
		p.swap(holding{kind: imxp.Backup}, held)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	return respondFile(r, data[:n], err == nil)
}

func (s *Server) copyStore(offset int64) (backup, error) {
	file, isFile := s.store.(*store.Bolt)
	switch {
	case offset != 0:
		return backup{}, imxp.Errorf(imxp.ErrPrerequisite, "a backup starts at offset 0")
	case s.node != nil:
		return backup{}, imxp.Errorf(imxp.ErrPrerequisite, "the store of a cluster is a JetStream stream: back it up with the tools of NATS")
	case !isFile:
		return backup{}, imxp.Errorf(imxp.ErrPrerequisite, "the server has no store in a data folder")
	}
	if err := s.registry.Checkpoint(); err != nil {
		return backup{}, err
	}
	copied, err := os.CreateTemp(s.config.Data, "backup-*.tmp")
	if err == nil {
		if err = file.Backup(copied); err != nil {
			backup{copied}.release()
		}
	}
	return backup{copied}, err
}
