package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
)

// Reading is how one replica stands at a scrape.
type Reading struct {
	Version string
	// Links has an entry for each link that is configured.
	Links                         map[string]Peers
	ShardsDown, Unsaved, Replicas int
	Durable, Draining             bool
	// These count what the replica owns, so their sum over the replicas is the whole.
	Emergencies, Perils, Alerts, Calls, Legs int
	// These two count only within its emergencies, perils and alerts.
	Unconverged, Untold         int
	DirectoryError, PolicyError bool
	PolicyDataError             bool
	RulesSetAside               int
	// IgnoringPeers counts the PCRFs and PCFs that accept the priority and ignore it.
	IgnoringPeers int
}

// Peers counts the far ends of a link.
type Peers struct{ Up, Down int }

type gauge struct {
	desc  *prometheus.Desc
	value func(*Reading) int
}

// gauges is a collector, so that one scrape takes one Reading.
type gauges struct {
	read                                 func() Reading
	plain                                []gauge
	build, linkUp, peersDown, reloadFail *prometheus.Desc
}

// Watch adds the gauges, which call read at each scrape, and those of Go and the process.
func (m *Metrics) Watch(read func() Reading) {
	desc := func(name, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc("mayday_"+name, help, labels, nil)
	}
	m.Registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), &gauges{
		read:       read,
		build:      desc("build_info", "Always 1.", "version"),
		linkUp:     desc("link_up", "1 if a peer of the link takes requests. A link that is off has no series.", "link"),
		peersDown:  desc("link_peers_down", "Peers of the link that cannot be reached.", "link"),
		reloadFail: desc("reload_error", "1 while the source is refused, and its last good revision is in force.", "source"),
		plain: []gauge{
			{desc("store_shards_down", "Shards of the store, of 16, that cannot be reached."), func(r *Reading) int { return r.ShardsDown }},
			{desc("store_durable", "0 if the store is embedded."), func(r *Reading) int { return bit(r.Durable) }},
			{desc("unsaved_units", "Groups and pairs with state that Redis has not taken."), func(r *Reading) int { return r.Unsaved }},
			{desc("replicas", "Replicas that have a lease, as this one sees them."), func(r *Reading) int { return r.Replicas }},
			{desc("policy_rules_set_aside", "Site rules that keep overrunning their deadline, and so do not count."), func(r *Reading) int { return r.RulesSetAside }},
			{desc("draining", "1 once this replica has been told to stop."), func(r *Reading) int { return bit(r.Draining) }},
			{desc("emergencies", "Groups and pairs in emergency that this replica owns."), func(r *Reading) int { return r.Emergencies }},
			{desc("imminent_perils", "Groups in imminent peril that this replica owns."), func(r *Reading) int { return r.Perils }},
			{desc("alerts", "Standing alerts that this replica owns."), func(r *Reading) int { return r.Alerts }},
			{desc("calls", "Calls that this replica owns."), func(r *Reading) int { return r.Calls }},
			{desc("legs", "Legs of those calls."), func(r *Reading) int { return r.Legs }},
			{desc("bearers_unconverged", "Bearers, in owned emergencies, perils and alerts, that are not confirmed as wanted."), func(r *Reading) int { return r.Unconverged }},
			{desc("peers_ignoring_priority", "PCRFs and PCFs that accept the priority and ignore it."), func(r *Reading) int { return r.IgnoringPeers }},
			{desc("members_untold", "Members whom word of an owned emergency, peril or alert has yet to reach."), func(r *Reading) int { return r.Untold }},
		},
	})
}

func (g *gauges) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{g.build, g.linkUp, g.peersDown, g.reloadFail} {
		out <- desc
	}
	for _, one := range g.plain {
		out <- one.desc
	}
}

func (g *gauges) Collect(out chan<- prometheus.Metric) {
	set := func(desc *prometheus.Desc, value int, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...)
	}
	r := g.read()
	for _, one := range g.plain {
		set(one.desc, one.value(&r))
	}
	for link, peers := range r.Links {
		set(g.linkUp, bit(peers.Up > 0), link)
		set(g.peersDown, peers.Down, link)
	}
	set(g.build, 1, r.Version)
	set(g.reloadFail, bit(r.DirectoryError), "directory")
	set(g.reloadFail, bit(r.PolicyError), "policy")
	set(g.reloadFail, bit(r.PolicyDataError), "policy_data")
}

func bit(on bool) int {
	if on {
		return 1
	}
	return 0
}
