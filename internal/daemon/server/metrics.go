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
	failedCheckpoint             atomic.Pointer[failedCheckpoint] // nil if the last one succeeded
	overloaded                   atomic.Bool
}

// countLimited counts a quota's refusal, if err is one, and passes it on.
func (s *Server) countLimited(err error) error {
	if err != nil {
		s.counts.limited.Add(1)
	}
	return err
}

// A collector reads the server at each scrape.
type collector struct{ *Server }

func (s *Server) gatherer() prometheus.Gatherer {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{s})
	registry.MustRegister(collectors.NewGoCollector())
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	return registry
}

// Describe is empty, which lets the metrics be defined where they are read.
func (collector) Describe(chan<- *prometheus.Desc) {}

const (
	gauge   = prometheus.GaugeValue
	counter = prometheus.CounterValue
)

func (s collector) Collect(out chan<- prometheus.Metric) {
	if s.readiness() != nil {
		return
	}
	emitLabelled := func(kind prometheus.ValueType, name, help string, value float64, labels prometheus.Labels) {
		description := prometheus.NewDesc("isicpud_"+name, help, nil, labels)
		out <- prometheus.MustNewConstMetric(description, kind, value)
	}
	emit := func(kind prometheus.ValueType, name, help string, value float64) {
		emitLabelled(kind, name, help, value, nil)
	}
	if s.config.MachineMetrics {
		s.registry.Census(func(root objects.Info, _ string, cycles uint64) {
			name := cmp.Or(root.MachineName, fmt.Sprint(root.ID))
			emitLabelled(counter, "machine_cycles_total", "Cycles since reset.", float64(cycles), prometheus.Labels{"machine": name})
		})
	}
	states := s.registry.CountStates()
	for _, state := range []string{"stopped", "running", "paused", "faulted"} {
		emitLabelled(gauge, "machines", "Machines in each state.", float64(states[state]), prometheus.Labels{"state": state})
	}
	stats := s.registry.Stats()
	counts := &s.counts
	emit(gauge, "objects", "Objects of every class.", float64(stats.Objects))
	emit(gauge, "cycle_rate_hertz", "The sum of the CPUs' rates, as the limit counts it.", float64(stats.CycleRate))
	emit(counter, "busy_seconds_total", "Time that workers have spent running machines.", stats.Busy.Seconds())
	emit(counter, "lost_seconds_total", "Machines' time that was given up under overload.", stats.Lost.Seconds())
	translations := s.engine.Translations()
	emit(gauge, "translated_bytes", "Memory that translated code takes.", float64(translations.Bytes))
	emit(counter, "translations_total", "Translations of hot code that have been made.", float64(translations.Made))
	emit(counter, "translation_evictions_total", "Those that were dropped to make room.", float64(translations.Evicted))
	emit(counter, "translation_failures_total", "Those that could not be made.", float64(translations.Failed))
	emit(gauge, "sessions", "Open sessions.", float64(s.quota.Sessions.Load()))
	emit(gauge, "queued_bytes", "Replies, notices and uploads that wait on clients.", float64(s.quota.Queued.Load()))
	emit(counter, "requests_total", "Requests about objects.", float64(counts.requests.Load()))
	emit(counter, "refusals_total", "Those that failed.", float64(counts.refusals.Load()))
	emit(counter, "limited_total", "Sessions and requests refused for their number, rate or queued bytes.", float64(counts.limited.Load()))
	emit(counter, "sync_encodings_total", "Differences worked out for viewers.", float64(s.hub.Encodings()))
	emit(counter, "checkpoints_total", "Checkpoints that have ended.", float64(counts.checkpoints.Load()))
	emit(counter, "checkpoint_failures_total", "Those that failed.", float64(counts.checkpointFails.Load()))
	emit(gauge, "last_checkpoint_seconds", "How long the last took, less its rests.", float64(counts.checkpointNanoseconds.Load())/1e9)
	s.deployment.collect(func(name, help string, value float64) { emit(gauge, name, help, value) })
}
