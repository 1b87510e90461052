package objects

import (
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
	total := r.ledger.Total()
	return Stats{
		Machines:  int(total.Machines),
		Objects:   int(total.Objects),
		CycleRate: uint64(total.Hz),
		Busy:      r.scheduler.Busy(),
		Lost:      r.scheduler.Lost(),
	}
}

// Census visits each machine, and holds no lock between one and the next.
func (r *Registry) Census(visit func(root Info, state string, cycles uint64)) {
	for _, c := range r.listMachines() {
		var status machine.Status
		var cycles uint64
		c.task.ViewCurrent(func(m *machine.Machine) {
			status = m.Status
			cycles = m.Bus.Cycles
		})
		o := c.object
		root := Info{ID: o.id, UUID: o.uuid, Class: o.class, Machine: o.id, MachineName: c.name}
		visit(root, status.String(), cycles)
	}
}

// CountStates is how many machines are in each state. Unlike Census it runs none of them, so a
// fault may be counted only after the machine's next slice.
func (r *Registry) CountStates() map[string]int {
	counts := map[string]int{}
	for _, c := range r.listMachines() {
		c.task.ViewStale(func(m *machine.Machine) { counts[m.Status.String()]++ })
	}
	return counts
}
