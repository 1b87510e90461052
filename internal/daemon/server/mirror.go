package server

import (
	"fmt"
	"sync/atomic"
	"time"

	"github.com/isicpud/isicpud/imxp"
	"github.com/isicpud/isicpud/session"
	"github.com/isicpud/isicpud/sync"
)

// A mirror keeps a peer up to date over one link. Its goroutine ends with the
// link.
type mirror struct {
	peer   *peer
	link   session.Link
	viewer *sync.Viewer
	all    atomic.Bool // it watches every device, present and to come
}

func (p *peer) mirrorOn(link session.Link) *mirror {
	p.mu.Lock()
	defer p.mu.Unlock()
	m := p.mirrors[link]
	if m == nil {
		m = &mirror{peer: p, link: link, viewer: p.server.hub.NewViewer(link.Offer)}
		p.mirrors[link] = m
		version := p.server.registry.Version()
		if !p.server.spawn(func() { m.run(version) }) {
			m.viewer.Close()
		}
	}
	return m
}

func (p *peer) subscribe(r *session.Request, id uint32) error {
	if o, _ := p.reach(id); o.Class == imxp.ClassExchange {
		return p.listen(r.Link, id)
	}
	m := p.mirrorOn(r.Link)
	return m.viewer.Watch(m.format(), id)
}

func (p *peer) unsubscribe(r *session.Request, id uint32) error {
	p.mirrorOn(r.Link).viewer.Drop(func(watched uint32) bool { return watched == id })
	return nil
}

func (p *peer) syncAll(r *session.Request) error {
	m := p.mirrorOn(r.Link)
	m.all.Store(true)
	return m.watchDevices(func(uint32) bool { return true })
}

func (m *mirror) watchDevices(wanted func(id uint32) bool) error {
	var ids []uint32
	for _, o := range m.peer.visible() {
		if o.IsDevice() && wanted(o.ID) {
			ids = append(ids, o.ID)
		}
	}
	return m.viewer.Watch(m.format(), ids...)
}

func (m *mirror) format() sync.Format {
	return sync.Format{Encodings: m.peer.session.Option(imxp.OptionEncodings, m.link), MaxPayload: m.link.Traits().SyncPayload}
}

// run updates the viewer at multiples of its interval, so that viewers with the
// same interval wake together and share the work.
func (m *mirror) run(version uint64) {
	s := m.peer.session
	defer m.close()
	defer func() {
		if failure := recover(); failure != nil {
			s.Close(fmt.Errorf("%w in a sync: %v", session.ErrPanic, failure))
		}
	}()
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		changed := s.OptionsChanged()
		interval := time.Duration(s.Option(imxp.OptionInterval, m.link)) * time.Millisecond
		now := time.Now()
		tick := now.Add(interval - now.Sub(m.peer.server.started)%interval)
		timer.Reset(tick.Sub(now))
		select {
		case <-m.link.Done():
			return
		case <-changed:
			continue
		case <-timer.C:
		}

		var err error
		if latest := m.peer.server.registry.Version(); latest != version {
			version, err = latest, m.review()
		}
		if err == nil {
			err = m.viewer.Update(tick, m.format())
		}
		if err != nil {
			return // the link has failed, and its receiver knows why
		}
	}
}

func (m *mirror) close() {
	m.viewer.Close()
	m.peer.mu.Lock()
	defer m.peer.mu.Unlock()
	delete(m.peer.mirrors, m.link)
}

// review follows a change in which objects there are, or in which the peer may see.
func (m *mirror) review() error {
	if m.peer.grant.Load().Limited() {
		m.viewer.Drop(func(id uint32) bool {
			_, err := m.peer.reach(id)
			return err != nil
		})
	}
	if !m.all.Load() {
		return nil
	}
	return m.watchDevices(func(id uint32) bool { return !m.viewer.Watching(id) })
}
