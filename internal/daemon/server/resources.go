package server

import (
	"sync"

	"github.com/isicpud/isicpud/imxp"
)

// A resource is something that a session must give up when it ends, or changes its token: a
// debugger, a recording, an upload, a backup, a tunnel or a temporary exchange.
type resource interface{ release() }

type releaseFunc func()

func (f releaseFunc) release() { f() }

// A resourceKey tells one of a session's resources from another.
type resourceKey struct {
	kind imxp.Code // the request that made it
	id   uint32    // of what it is for, if a session can have several
}

// resources are those of one session. Whoever takes one out, or displaces one, releases it.
type resources struct {
	mu    sync.Mutex
	byKey map[resourceKey]resource
}

// get returns nil if there is none, and so do put and take.
func (r *resources) get(key resourceKey) resource {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.byKey[key]
}

func (r *resources) put(key resourceKey, added resource) (displaced resource) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.byKey == nil {
		r.byKey = map[resourceKey]resource{}
	}
	displaced = r.byKey[key]
	r.byKey[key] = added
	return displaced
}

func (r *resources) take(key resourceKey) resource {
	r.mu.Lock()
	defer r.mu.Unlock()
	taken := r.byKey[key]
	delete(r.byKey, key)
	return taken
}

func (r *resources) releaseAll() {
	r.mu.Lock()
	all := r.byKey
	r.byKey = nil
	r.mu.Unlock()
	for _, held := range all {
		held.release()
	}
}
