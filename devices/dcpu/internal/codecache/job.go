package codecache

import (
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/isicpud/isicpud/devices/dcpu/internal/region"
	"github.com/isicpud/isicpud/internal/limits"
)

// A Job is a translation that has been asked for.
type Job struct {
	done   atomic.Bool
	result *Translation
}

// Result reports whether the job has ended, and gives its translation. That is nil if none was made.
func (j *Job) Result() (t *Translation, done bool) {
	if !j.done.Load() {
		return nil, false
	}
	return j.result, true
}

// Start translates in the background, on a goroutine that ends with the job.
func (c *Cache) Start(request *region.Request) *Job {
	job := new(Job)
	if c.queued.Add(1) > limits.TranslationJobs {
		c.queued.Add(-1)
		job.done.Store(true)
		return job
	}
	go func() {
		job.result = c.translate(request)
		c.queued.Add(-1)
		job.done.Store(true)
	}()
	return job
}

// Do is Start for a caller that would rather wait.
func (c *Cache) Do(request *region.Request) *Job {
	job := &Job{result: c.translate(request)}
	job.done.Store(true)
	return job
}

// translate gives nil if it fails. The handlers can run anything, so that costs only speed.
func (c *Cache) translate(request *region.Request) *Translation {
	c.translatorMu.Lock()
	defer c.translatorMu.Unlock()
	t, err := c.findOrMake(request)
	if err != nil {
		c.lastFailure.Store(&err)
		c.failed.Add(1)
	}
	return t
}

// findOrMake gives nil if there is nothing to translate, or no room. It yields often, since the
// workers that run machines may be waiting for its thread.
func (c *Cache) findOrMake(request *region.Request) (t *Translation, err error) {
	defer func() {
		if failure := recover(); failure != nil {
			err = fmt.Errorf("panic in the translator: %v", failure)
		}
	}()
	d := newDraft(request.Build(runtime.Gosched))
	if len(d.keys) == 0 {
		return nil, nil
	}
	if existing := c.findCovering(d, request.Memory()); existing != nil {
		return existing, nil
	}
	d.code, d.offsets = c.backend(d.Steps, uint32(d.extent), runtime.Gosched)
	bytes := d.bytes()
	room, crowded := c.makeRoom(bytes)
	if crowded {
		c.Charge(crowdingSurcharge * Cost(request.Instructions(), len(request.Memory())))
	}
	if !room {
		return nil, nil
	}
	code, err := d.load()
	if err != nil {
		return nil, err
	}
	return c.add(code, bytes), nil
}

// findCovering returns a translation that does all that a draft would, if there is one. Only the
// translator changes the index, so it needs no lock to read it.
func (c *Cache) findCovering(d *draft, memory []uint16) *Translation {
	candidates := c.index[d.keys[0]]
	for _, key := range d.keys {
		if len(c.index[key]) < len(candidates) {
			candidates = c.index[key]
		}
	}
	for _, t := range slices.Backward(candidates) {
		matches, cost := t.code.Source.Compare(memory)
		c.Charge(glanceCost + cost)
		if matches && t.code.Source.Includes(d.Source) {
			return t
		}
	}
	return nil
}
