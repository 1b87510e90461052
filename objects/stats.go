package objects

import (
	"slices"
	"time"

	"github.com/isicpud/isicpud/internal/emulation/machine"
)

// Stats are totals for an operator.
type Stats struct {
	Machines, Objects int
	CycleRate         uint64 // as an Allowance counts it
	// Busy is the time that workers have spent running machines. Lost is the sum of the
	// times by which machines have fallen behind their rates for good.
	Busy, Lost time.Duration
}

// Stats takes no longer with more machines.
func (r *Registry) Stats() Stats {
	r.usage.mu.Lock()
	defer r.usage.mu.Unlock()
	return Stats{int(r.usage.total.machines), int(r.usage.total.objects), uint64(r.usage.total.hz), r.scheduler.Busy(), r.scheduler.Lost()}
}

// Census visits each machine, and holds no lock between one and the next.
func (r *Registry) Census(visit func(root Info, state string, cycles uint64)) {
	for _, o := range r.cloneBuses() {
		c, status, cycles := o.part.(*chassis), machine.Stopped, uint64(0)
		c.task.ViewCurrent(func(m *machine.Machine) { status, cycles = m.Status, m.Bus.Cycles })
		visit(Info{ID: o.id, UUID: o.uuid, Class: o.class, Machine: o.id, MachineName: c.name}, status.String(), cycles)
	}
}

// CountStates is how many machines are in each state. Unlike Census it runs none of them, so a
// fault may be counted only after the machine's next slice.
func (r *Registry) CountStates() map[string]int {
	counts := map[string]int{}
	for _, o := range r.cloneBuses() {
		o.part.(*chassis).task.ViewStale(func(m *machine.Machine) { counts[m.Status.String()]++ })
	}
	return counts
}

func (r *Registry) cloneBuses() []*object {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return slices.Clone(r.buses)
}
