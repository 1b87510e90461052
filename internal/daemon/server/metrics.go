package server

import (
	"cmp"
	"fmt"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"

	"github.com/isicpud/isicpud/objects"
)

// counts are the metrics that nothing else keeps.
type counts struct {
	requests, refusals, limited  atomic.Int64
	checkpoints, checkpointFails atomic.Int64
	checkpointNanoseconds        atomic.Int64
	unsaved                      atomic.Bool // the last checkpoint failed
	overloaded                   atomic.Bool
}

// A collector reads the server at each scrape.
type collector struct{ *Server }

func (s *Server) gatherer() prometheus.Gatherer {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{s}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

// Describe is empty, which lets the metrics be defined where they are read.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (s collector) Collect(out chan<- prometheus.Metric) {
	const gauge, counter = prometheus.GaugeValue, prometheus.CounterValue
	emit := func(kind prometheus.ValueType, name, help string, value float64, label ...string) {
		half := len(label) / 2
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc("isicpud_"+name, help, label[:half], nil), kind, value, label[half:]...)
	}
	if s.config.MachineMetrics {
		s.registry.Census(func(root objects.Info, _ string, cycles uint64) {
			emit(counter, "machine_cycles_total", "Cycles since reset.", float64(cycles), "machine", cmp.Or(root.MachineName, fmt.Sprint(root.ID)))
		})
	}
	states := s.registry.CountStates()
	for _, state := range []string{"stopped", "running", "paused", "faulted"} {
		emit(gauge, "machines", "Machines in each state.", float64(states[state]), "state", state)
	}
	stats, counts := s.registry.Stats(), &s.counts
	emit(gauge, "objects", "Objects of every class.", float64(stats.Objects))
	emit(gauge, "cycle_rate_hertz", "The sum of the CPUs' rates, as the limit counts it.", float64(stats.CycleRate))
	emit(counter, "busy_seconds_total", "Time that workers have spent running machines.", stats.Busy.Seconds())
	emit(counter, "lost_seconds_total", "Machines' time that was given up under overload.", stats.Lost.Seconds())
	emit(gauge, "sessions", "Open sessions.", float64(s.quota.Sessions.Load()))
	emit(gauge, "queued_bytes", "Replies, notices and uploads that wait on clients.", float64(s.quota.Queued.Load()))
	emit(counter, "requests_total", "Requests about objects.", float64(counts.requests.Load()))
	emit(counter, "refusals_total", "Those that failed.", float64(counts.refusals.Load()))
	emit(counter, "limited_total", "Sessions and requests refused for their number, rate or queued bytes.", float64(counts.limited.Load()))
	emit(counter, "sync_encodings_total", "Differences worked out for viewers.", float64(s.hub.Encodings()))
	emit(counter, "checkpoints_total", "Checkpoints that have ended.", float64(counts.checkpoints.Load()))
	emit(counter, "checkpoint_failures_total", "Those that failed.", float64(counts.checkpointFails.Load()))
	emit(gauge, "last_checkpoint_seconds", "How long the last took, less its rests.", float64(counts.checkpointNanoseconds.Load())/1e9)
}
