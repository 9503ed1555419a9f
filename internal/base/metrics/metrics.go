// Package metrics defines what Mayday counts. Every label comes from a closed
// list, so no user, group or site rule can add a series.
package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// Metrics holds the counters that the engine and its adapters write.
type Metrics struct {
	Registry *prometheus.Registry

	Decisions       *prometheus.CounterVec // action, result
	Events          *prometheus.CounterVec // code
	PolicyFaults    prometheus.Counter
	ShadowDecisions *prometheus.CounterVec   // result
	DecisionLogs    *prometheus.CounterVec   // result
	Hooks           *prometheus.CounterVec   // action
	HookSeconds     *prometheus.HistogramVec // class
	Shed            *prometheus.CounterVec   // reason
	Commits         *prometheus.CounterVec   // result
	Requests        *prometheus.CounterVec   // link, result
	FloorPackets    *prometheus.CounterVec   // result
	StrayTalkers    prometheus.Counter
	AuditDropped    prometheus.Counter
}

// New registers the metrics in a registry of their own.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	auto := promauto.With(registry)
	counter := func(name, help string) prometheus.Counter {
		return auto.NewCounter(prometheus.CounterOpts{Namespace: "mayday", Name: name, Help: help})
	}
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return auto.NewCounterVec(prometheus.CounterOpts{Namespace: "mayday", Name: name, Help: help}, labels)
	}
	m := &Metrics{
		Registry:        registry,
		Decisions:       counters("decisions_total", "Requests that the policy has decided.", "action", "result"),
		Events:          counters("events_total", "Audited events, and refusals that the standard fixes.", "code"),
		PolicyFaults:    counter("policy_faults_total", "Decisions that were made without a site rule that failed."),
		ShadowDecisions: counters("policy_shadow_total", "Decisions that were put to the shadow policy.", "result"),
		DecisionLogs:    counters("decision_logs_total", "Decisions for the collector.", "result"),
		Hooks:           counters("hooks_total", "Verdicts given to the proxy.", "action"),
		HookSeconds: auto.NewHistogramVec(prometheus.HistogramOpts{
			Namespace: "mayday", Name: "hook_seconds", Help: "Time from a hook's arrival to its verdict.",
			Buckets: []float64{.0005, .001, .002, .005, .01, .025, .05, .1, .3, 1},
		}, []string{"class"}),
		Shed:         counters("shed_total", "Work refused to keep room for emergencies.", "reason"),
		Commits:      counters("commits_total", "Attempts to write to Redis.", "result"),
		Requests:     counters("link_requests_total", "Requests to the PCRF, the PCF, the BM-SC, FreeSWITCH and the proxy.", "link", "result"),
		FloorPackets: counters("floor_packets_total", "Floor control datagrams received.", "result"),
		StrayTalkers: counter("stray_talkers_total", "Members who were muted because they could be heard without the floor."),
		AuditDropped: counter("audit_dropped_total", "Audit records lost because the journal was full while Redis was away."),
	}
	m.startAtZero()
	return m
}

// startAtZero creates the series that alert rules watch, since increase() misses the count with which one appears.
func (m *Metrics) startAtZero() {
	for _, action := range []string{"emergency_call", "emergency_private_call", "imminent_peril_call", "alert"} {
		m.Decisions.WithLabelValues(action, "allowed")
		m.Decisions.WithLabelValues(action, "refused")
	}
	for _, link := range []string{"rx", "n5", "mb2c", "esl", "sip"} {
		m.Requests.WithLabelValues(link, "ok")
		m.Requests.WithLabelValues(link, "failed")
	}
	for counter, values := range map[*prometheus.CounterVec][]string{
		m.Events:          {"emergency_started", "imminent_peril_started", "alert_raised", "no_resources", "preempted", "not_told", "bearer_failed"},
		m.ShadowDecisions: {"agreed", "disagreed", "skipped"},
		m.DecisionLogs:    {"sent", "dropped"},
		m.Shed:            {"ordinary", "user", "queue", "units"},
		m.Commits:         {"stored", "failed", "journalled", "restored", "unreplicated", "unreadable", "fault"},
	} {
		for _, value := range values {
			counter.WithLabelValues(value)
		}
	}
}

// Request counts the end of one request on a link.
func (m *Metrics) Request(link string, ok bool) {
	result := "failed"
	if ok {
		result = "ok"
	}
	m.Requests.WithLabelValues(link, result).Inc()
}
