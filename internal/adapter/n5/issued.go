package n5

import (
	"maps"
	"sync"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// issuedFor outlasts the assertion of every bearer that follows a PCF's restart.
const issuedFor = time.Minute

// issued remembers the URIs that the PCF has given out lately. Open5GS numbers its sessions
// from 1 after each start, so a stored URI may have become that of another handset.
type issued struct {
	mu     sync.Mutex
	byURI  map[string]issue
	tidied time.Time
}

type issue struct {
	terms string
	at    time.Time
}

func (s *issued) note(r mcptt.Resource, now time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.byURI == nil {
		s.byURI = map[string]issue{}
	}
	if now.Sub(s.tidied) > issuedFor {
		maps.DeleteFunc(s.byURI, func(_ string, i issue) bool { return now.Sub(i.at) > issuedFor })
		s.tidied = now
	}
	s.byURI[r.URI] = issue{r.Terms, now}
}

func (s *issued) forget(uri string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.byURI, uri)
}

func (s *issued) find(uri string, now time.Time) (terms string, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i, ok := s.byURI[uri]
	return i.terms, ok && now.Sub(i.at) <= issuedFor
}

func (s *issued) has(uri string, now time.Time) bool {
	_, ok := s.find(uri, now)
	return ok
}

func (s *issued) toAnother(r mcptt.Resource, now time.Time) bool {
	terms, ok := s.find(r.URI, now)
	return ok && terms != r.Terms
}
