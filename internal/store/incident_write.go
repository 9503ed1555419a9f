package store

import (
	_ "embed"
	"slices"
	"strconv"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

//go:embed incident.lua
var incidentScript string

// The keys of incidents, which incident.lua names too.
const (
	summaryKey     = "incident:"
	factsKey       = "facts:"
	startedIndex   = "incidents"
	openIndex      = "incidents:open"
	endedIndex     = "incidents:ended"
	refusedIndex   = "incidents:refused"
	incidentStream = "incidents:events"
	// No replica can have this name, which holds a space.
	incidentChannel = "mayday:wake:incident events"
)

const (
	// factsPerEntry is the most facts in one entry of a record's stream.
	factsPerEntry = 32
	// usualIncidentArgs is how many arguments a write with one entry of facts and one event takes.
	usualIncidentArgs = 12
	// eventsLength is how many events of each shard are kept for clients that resume.
	eventsLength = 2000
)

// score orders an index from the newest to the oldest.
func score(t time.Time) string { return strconv.FormatInt(-t.UnixMilli(), 10) }

// appendIncidents appends what writeIncidents in incident.lua reads, and then how many arguments that is.
func (s *Store) appendIncidents(args []any, unit string, writes []mcptt.IncidentWrite) ([]any, error) {
	if len(writes) == 0 {
		return append(args, 0), nil
	}
	before := len(args)
	args = append(args, s.shards[Shard(unit)].prefix, eventsLength, (s.cfg.WebhookBacklog+Shards-1)/Shards)
	var failure error
	add := func(text []byte, err error) {
		if args = append(args, text); err != nil {
			failure = err
		}
	}
	for i := range writes {
		w := &writes[i]
		args = append(args, w.ID, modeOf(w))
		switch in := w.Summary; {
		case in == nil:
			args = append(args, "", "", "")
		case in.Open():
			add(mcptt.Encode(in))
			args = append(args, score(in.Started), "")
		default:
			add(mcptt.Encode(in))
			args = append(args, score(in.Started), score(in.Ending.Time))
		}
		args = append(args, (len(w.Facts)+factsPerEntry-1)/factsPerEntry, len(w.Events))
		for facts := range slices.Chunk(w.Facts, factsPerEntry) {
			add(mcptt.Encode(&facts))
		}
		for i := range w.Events {
			add(mcptt.Encode(&w.Events[i]))
		}
	}
	return append(args, len(args)-before), failure
}

func modeOf(w *mcptt.IncidentWrite) string {
	switch {
	case w.IfOpen:
		return "if open"
	case w.Summary != nil && w.Summary.Kind == mcptt.KindRefused:
		return "refused"
	}
	return ""
}
