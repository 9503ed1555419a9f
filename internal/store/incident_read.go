package store

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

// incidentPage is the most summaries, or entries of facts, that one call reads.
const incidentPage = 64

// ErrNoIncident means that every shard has answered, and none has the incident.
var ErrNoIncident = errors.New("no such incident is on record")

// Incident reads a summary.
func (s *Store) Incident(ctx context.Context, id string) (mcptt.IncidentSummary, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	pipe := s.client.Pipeline()
	var replies [Shards]*goredis.StringCmd
	for i := range s.shards {
		replies[i] = pipe.Get(ctx, s.shards[i].prefix+summaryKey+id)
	}
	_, failure := pipe.Exec(ctx)
	if errors.Is(failure, goredis.Nil) {
		failure = nil
	}
	for _, reply := range replies {
		if text, err := reply.Result(); text != "" {
			return decodeIncident(id, text)
		} else if !errors.Is(err, goredis.Nil) {
			failure = cmp.Or(failure, err)
		}
	}
	if failure != nil {
		return mcptt.IncidentSummary{}, fmt.Errorf("redis: %w", failure)
	}
	return mcptt.IncidentSummary{}, ErrNoIncident
}

func decodeIncident(id, text string) (in mcptt.IncidentSummary, err error) {
	if err := json.Unmarshal([]byte(text), &in); err != nil {
		return in, fmt.Errorf("%w: incident %s: %w", mcptt.ErrFormat, id, err)
	}
	return in, nil
}

// Facts reads an incident's record, a page at a time, in the order written. It passes over an entry
// that cannot be read, and then ends with mcptt.ErrFormat.
func (s *Store) Facts(ctx context.Context, in *mcptt.IncidentSummary, take func(*mcptt.Fact)) error {
	key := s.key(in.Unit, factsKey+in.ID)
	var damage error
	for from := "-"; ; {
		bounded, cancel := s.bounded(ctx)
		page, err := s.client.XRangeN(bounded, key, from, "+", incidentPage).Result()
		cancel()
		if err != nil {
			return fmt.Errorf("redis: %w", err)
		}
		for _, entry := range page {
			var facts []mcptt.Fact
			text, _ := entry.Values["facts"].(string)
			if err := json.Unmarshal([]byte(text), &facts); err != nil {
				facts, damage = nil, fmt.Errorf("%w: %s entry %s: %w", mcptt.ErrFormat, key, entry.ID, err)
			}
			for i := range facts {
				take(&facts[i])
			}
			from = "(" + entry.ID
		}
		if len(page) < incidentPage {
			return damage
		}
	}
}

// IncidentQuery selects incidents. Its zero value selects all.
type IncidentQuery struct {
	Unit string
	// Before leaves out those that began after it.
	Before time.Time
	// Open leaves out those that have ended.
	Open bool
	// Match, if set, has the last word. It is called from several goroutines.
	Match func(*mcptt.IncidentSummary) bool
	// Limit keeps only the newest so many.
	Limit int
}

// NewerIncident orders incidents from the newest to the oldest.
func NewerIncident(a, b mcptt.IncidentSummary) int {
	return cmp.Or(cmp.Compare(b.Started.UnixMilli(), a.Started.UnixMilli()), strings.Compare(a.ID, b.ID))
}

// Incidents lists summaries, newest first. With an error it still returns those that it could read.
func (s *Store) Incidents(ctx context.Context, q IncidentQuery) ([]mcptt.IncidentSummary, error) {
	indexes := []string{startedIndex, refusedIndex}
	if q.Open {
		indexes = []string{openIndex}
	}
	var found [Shards][]mcptt.IncidentSummary
	var failures [Shards]error
	var searches sync.WaitGroup // All at once, so that a hung node costs one timeout.
	for shard := range Shards {
		if q.Unit != "" && shard != Shard(q.Unit) {
			continue
		}
		searches.Go(func() {
			for _, index := range indexes {
				more, err := s.searchIndex(ctx, s.shards[shard].prefix, index, q)
				found[shard], failures[shard] = append(found[shard], more...), cmp.Or(failures[shard], err)
			}
		})
	}
	searches.Wait()
	all := slices.Concat(found[:]...)
	slices.SortFunc(all, NewerIncident)
	all = slices.CompactFunc(all, func(a, b mcptt.IncidentSummary) bool { return a.ID == b.ID })
	return all[:min(len(all), cmp.Or(q.Limit, len(all)))], cmp.Or(failures[:]...)
}

func (s *Store) searchIndex(ctx context.Context, prefix, index string, q IncidentQuery) (found []mcptt.IncidentSummary, damage error) {
	// Paging is by score, so that a purge or a new incident meanwhile makes it pass over nothing.
	page := goredis.ZRangeBy{Min: "-inf", Max: "+inf", Count: incidentPage}
	if !q.Before.IsZero() {
		page.Min = score(q.Before)
	}
	for {
		listed, texts, err := s.readIndex(ctx, prefix, index, &page)
		if err != nil {
			return found, fmt.Errorf("redis: %w", err)
		}
		for i, text := range texts {
			if at := strconv.FormatFloat(listed[i].Score, 'f', 0, 64); at != page.Min {
				page.Min, page.Offset = at, 0
			}
			if page.Offset++; text == "" {
				continue // It has just been purged.
			}
			in, err := decodeIncident(fmt.Sprint(listed[i].Member), text)
			if damage = cmp.Or(damage, err); err == nil && (q.Unit == "" || in.Unit == q.Unit) && (q.Match == nil || q.Match(&in)) {
				found = append(found, in)
			}
		}
		if len(listed) < incidentPage || q.Limit > 0 && len(found) >= q.Limit {
			return found, damage
		}
	}
}

func (s *Store) readIndex(ctx context.Context, prefix, index string, page *goredis.ZRangeBy) ([]goredis.Z, []string, error) {
	ctx, cancel := s.bounded(ctx)
	defer cancel()
	listed, err := s.client.ZRangeByScoreWithScores(ctx, prefix+index, page).Result()
	if err != nil || len(listed) == 0 {
		return nil, nil, err
	}
	pipe := s.client.Pipeline()
	replies := make([]*goredis.StringCmd, len(listed))
	for i, entry := range listed {
		replies[i] = pipe.Get(ctx, prefix+summaryKey+fmt.Sprint(entry.Member))
	}
	if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, goredis.Nil) {
		return nil, nil, err
	}
	texts := make([]string, len(replies))
	for i, reply := range replies {
		if texts[i], err = reply.Result(); err != nil && !errors.Is(err, goredis.Nil) {
			return nil, nil, err
		}
	}
	return listed, texts, nil
}
