package server

import (
	"fmt"
	"maps"
	"slices"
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

	version uint64 // of the registry, when the goroutine last reviewed what it watches
}

func (p *peer) mirrorOn(link session.Link) *mirror {
	p.mirrorsMu.Lock()
	defer p.mirrorsMu.Unlock()
	if m := p.mirrors[link]; m != nil {
		return m
	}
	m := &mirror{
		peer:    p,
		link:    link,
		viewer:  p.server.hub.NewViewer(link.Offer),
		version: p.server.registry.Version(),
	}
	p.mirrors[link] = m
	started := p.server.spawn(m.run)
	if !started {
		m.viewer.Close()
	}
	return m
}

func (p *peer) allMirrors() []*mirror {
	p.mirrorsMu.Lock()
	defer p.mirrorsMu.Unlock()
	return slices.Collect(maps.Values(p.mirrors))
}

func (p *peer) subscribe(r request) error {
	if r.object.Class == imxp.ClassExchange {
		return p.listen(r.Link, r.object.ID)
	}
	m := p.mirrorOn(r.Link)
	return m.viewer.Watch(m.format(), r.object.ID)
}

func (p *peer) unsubscribe(r request) error {
	m := p.mirrorOn(r.Link)
	m.viewer.Drop(func(watched uint32) bool { return watched == r.object.ID })
	return nil
}

func (p *peer) syncAll(r request) error {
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
	return sync.Format{
		Encodings:  m.peer.session.Option(imxp.OptionEncodings, m.link),
		MaxPayload: m.link.Traits().SyncPayload,
	}
}

func (m *mirror) run() {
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
		optionsChanged := s.OptionsChanged()
		tick := m.nextTick()
		timer.Reset(time.Until(tick))
		select {
		case <-m.link.Done():
			return
		case <-optionsChanged:
			continue
		case <-timer.C:
		}
		if err := m.update(tick); err != nil {
			return // the link has failed, and its receiver knows why
		}
	}
}

// nextTick is a multiple of the interval, so that viewers with the same interval wake together and
// share the work.
func (m *mirror) nextTick() time.Time {
	milliseconds := m.peer.session.Option(imxp.OptionInterval, m.link)
	interval := time.Duration(milliseconds) * time.Millisecond
	now := time.Now()
	sinceTick := now.Sub(m.peer.server.started) % interval
	return now.Add(interval - sinceTick)
}

func (m *mirror) update(tick time.Time) error {
	if latest := m.peer.server.registry.Version(); latest != m.version {
		m.version = latest
		if err := m.review(); err != nil {
			return err
		}
	}
	return m.viewer.Update(tick, m.format())
}

func (m *mirror) close() {
	m.viewer.Close()
	m.peer.mirrorsMu.Lock()
	defer m.peer.mirrorsMu.Unlock()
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
