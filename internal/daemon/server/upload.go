package server

import (
	"slices"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/limits"
)

var errSnapshotTooLarge = imxp.Errorf(imxp.ErrNoMemory, "a snapshot has at most %d MiB", limits.SnapshotBytes>>20)

// fileMessage carries a file, or a piece of one, to a client.
func fileMessage(data []byte, more bool) imxp.Message {
	header := imxp.Uint32s(0)
	if more {
		header = imxp.Uint32s(1)
	}
	return imxp.Message{Code: imxp.File, Payload: slices.Concat(header, data)}
}

func (r request) respondFile(data []byte, more bool) error {
	return r.Respond(imxp.File, fileMessage(data, more).Payload)
}

// An upload is a snapshot that a client is sending. It counts as queued bytes until it is used.
type upload struct {
	data    []byte
	dequeue func()
}

func (u upload) release() { u.dequeue() }

var uploadKey = resourceKey{kind: imxp.Upload}

func (p *peer) upload(r request) error {
	offset := imxp.ObjectID(r.Payload)
	piece := afterID(r.Payload)
	data := p.takeUpload()
	if uint64(offset) > uint64(len(data)) {
		return imxp.Errorf(imxp.ErrInvalid, "the upload has only %d bytes so far", len(data))
	}
	if int(offset)+len(piece) > limits.SnapshotBytes {
		return errSnapshotTooLarge
	}
	data = append(data[:offset], piece...)
	dequeue := p.countQueued(len(data))
	if p.queueIsFull() { // or no request could take it away again
		dequeue()
		return p.server.countLimited(imxp.Errorf(imxp.ErrBusy, "the upload would pass the limit on queued bytes"))
	}
	p.resources.put(uploadKey, upload{data: data, dequeue: dequeue})
	return nil
}

// takeUpload returns nil if there is none.
func (p *peer) takeUpload() []byte {
	u, has := p.resources.take(uploadKey).(upload)
	if !has {
		return nil
	}
	u.release()
	return u.data
}
