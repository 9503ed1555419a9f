package memstore

import "mcptt.example/mayday/internal/mcptt"

// Incidents has each record as one write, by ID. It follows incident.lua.
func (s *Server) Incidents() map[string]mcptt.IncidentWrite {
	s.mu.Lock()
	defer s.mu.Unlock()
	records := map[string]mcptt.IncidentWrite{}
	for _, w := range s.data.incidents {
		record := records[w.ID]
		if w.IfOpen && (record.Summary == nil || !record.Summary.Open()) {
			continue
		}
		if w.Summary != nil {
			record.Summary = w.Summary
		}
		record.Facts, record.Events = append(record.Facts, w.Facts...), append(record.Events, w.Events...)
		records[w.ID] = record
	}
	return records
}
