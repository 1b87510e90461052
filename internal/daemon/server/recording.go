package server

import (
	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/internal/emulation/machine"
	"github.com/isicpud/isicpud/internal/storage/replay"
)

type recording struct{ *replay.Recorder }

func (r recording) release() { r.Finish() }

func recordingKey(r request) resourceKey {
	return resourceKey{kind: imxp.StartRecording, id: r.object.ID}
}

func (p *peer) startRecording(r request) error {
	var recorder *replay.Recorder
	err := p.server.registry.Tap(r.object.ID, func(m *machine.Machine, capture func() []byte) machine.Tap {
		recorder = replay.NewRecorder(m, capture)
		return recorder
	})
	if err != nil {
		return err
	}
	p.resources.put(recordingKey(r), recording{recorder})
	return nil
}

func (p *peer) finishRecording(r request) error {
	recorder, has := p.resources.take(recordingKey(r)).(recording)
	if !has {
		return imxp.Errorf(imxp.ErrNotFound, "the session is not recording that machine")
	}
	file, whole := recorder.Finish()
	return r.respondFile(file, !whole)
}
