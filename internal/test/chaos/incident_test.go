package chaos

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/webhook"
	"mcptt.example/mayday/internal/incident"
	"mcptt.example/mayday/internal/lab/receiver"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
)

// declaration is an emergency that a squad was answered 200 for.
type declaration struct {
	by       string
	answered time.Time
	// cancellers have asked for its end, and one of them has had it. It is empty while the emergency stands.
	cancellers []string
	// storeLost is set once a fault may have taken committed writes from Redis.
	storeLost bool
}

// losesWrites is true of the faults after which Redis may lack what it had confirmed.
func losesWrites(fault string) bool {
	return fault == "Redis back empty" || strings.Contains(fault, " master ")
}

// startReceiver returns a dispatch system, and the flags that send webhooks to it.
func startReceiver(t *testing.T) (*receiver.Receiver, []string) {
	r, err := receiver.Start()
	must(t, err)
	t.Cleanup(r.Close)
	return r, []string{"--webhook-url", r.URL, "--webhook-secret", r.Secret}
}

// auditIncidents looks, in Redis and at the receiver, for the incidents of the emergencies that a squad has had in this round.
func (r *run) auditIncidents(s *squad) (wrong []string) {
	ctx := r.t.Context()
	listed, err := r.store.Incidents(ctx, store.IncidentQuery{Unit: s.group, Limit: 16 + 4*len(s.declarations)})
	if err != nil {
		return []string{fmt.Sprintf("the incidents of %s cannot be read: %v", s.group, err)}
	}
	for n, d := range s.declarations {
		d.storeLost = d.storeLost || losesWrites(r.fault)
		i := slices.IndexFunc(listed, func(in mcptt.IncidentSummary) bool {
			return in.Kind == mcptt.KindEmergency && in.Ending.Cause != mcptt.EndedMerged && !in.Started.After(d.answered) && (in.Open() || in.Ending.Time.After(d.answered))
		})
		// Redis alone had its end. A replica that never saw that carries the incident on for the next declaration.
		carriedOn := i >= 0 && n+1 < len(s.declarations) && listed[i].Latest.Time.After(d.answered)
		if d.storeLost && len(d.cancellers) > 0 && (i < 0 || carriedOn) {
			continue
		}
		if i < 0 {
			wrong = append(wrong, fmt.Sprintf("the emergency of %s at %s has no record", d.by, d.answered.Format("15:04:05.000")))
			continue
		}
		for _, fault := range r.faultsOf(ctx, s, d, &listed[i]) {
			wrong = append(wrong, fmt.Sprintf("incident %s of %s %s", listed[i].ID, d.by, fault))
		}
	}
	return wrong
}

func (r *run) faultsOf(ctx context.Context, s *squad, d *declaration, in *mcptt.IncidentSummary) (faults []string) {
	note := func(present bool, format string, args ...any) {
		if present {
			faults = append(faults, fmt.Sprintf(format, args...))
		}
	}
	reader := incident.NewReader(in)
	err := r.store.Facts(ctx, in, reader.Take)
	record := reader.Record()
	note(err != nil || record.Incomplete && !d.storeLost, "has a record that is not whole (error: %v)", err)
	note(!slices.Contains(record.Initiators, d.by), "lacks its initiator")
	stands := len(d.cancellers) == 0
	note(stands != in.Open() || !stands && !slices.Contains(d.cancellers, record.EndedBy), "was ended by %v, and is on record as ended by %q", d.cancellers, record.EndedBy)
	for _, user := range s.users() {
		at := slices.IndexFunc(record.Members, func(m incident.Member) bool { return m.User == user })
		note(at < 0 && !d.storeLost, "lacks the member %s", user)
		note(stands && record.Unreached(user), "has %s as never reached", user)
	}
	story, want := r.receiver.Story(in.ID), "started"
	if !stands {
		want = "started ended"
	}
	// Redis may have lost an event before it was sent, or lost the end after it was.
	note(story != want && (!d.storeLost || !stands && !strings.HasSuffix(story, "ended")), "has the webhooks %q, not %q", story, want)
	return faults
}

func TestChaosFindsAMissingRecordAndWebhook(t *testing.T) {
	t.Parallel()
	p := shortPlan()
	p.teams = 1
	r := newRun(t, 1, newReport(), p)
	s := r.squads[0]
	s.endEmergency(true)
	r.settle()
	r.receiver.Answer(func(*http.Request, *webhook.Event) int { return http.StatusServiceUnavailable })
	s.declare(s.engine1)
	if wrong := strings.Join(r.auditIncidents(s), "\n"); !strings.Contains(wrong, `has the webhooks ""`) {
		t.Errorf("the audit missed the webhook: %q", wrong)
	}
	must(t, r.Redis.Admin.Del(t.Context(), r.Redis.Admin.Keys(t.Context(), "mayday:*:facts:*").Val()...).Err())
	if wrong := strings.Join(r.auditIncidents(s), "\n"); !strings.Contains(wrong, "is not whole") {
		t.Errorf("the audit missed the damaged record: %q", wrong)
	}
}
