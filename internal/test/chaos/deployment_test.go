package chaos

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
)

// The Reservation-Priority of a normal call and of an emergency.
const normal, raised = 0, 15

// plan adds to a site's options, whose Directory it fills in.
type plan struct {
	site.Options
	// teams is 1 by default, and service is as for site.Directory.
	teams   int
	service string
	// extend, if set, adds to the text of the directory.
	extend func(directory string) string
	// relayed puts a relay in each link of each replica, except to a Sentinel or a Cluster.
	relayed bool
	// tamper replaces the passing on of commands to Redis.
	tamper func(server, client io.ReadWriter)
}

// deployment is a site whose links can be cut, and whose Redis can be read past Mayday.
type deployment struct {
	*site.Site
	teams []site.Team
	links []links // by replica
	store *store.Store
	// overlaps counts, for each media server, the moments with two talkers.
	overlaps []func() int
}

type links struct{ redis, esl, rx, hook *relay }

func (l links) all() []*relay {
	return slices.DeleteFunc([]*relay{l.redis, l.esl, l.rx, l.hook}, func(r *relay) bool { return r == nil })
}

// patient keeps a loaded machine from making Kamailio fall back, in a test that hangs no replica.
func patient() rig.KamailioOptions { return rig.KamailioOptions{HookTimeout: 10 * time.Second} }

func deploy(t *testing.T, p plan) *deployment {
	t.Helper()
	d := &deployment{}
	for i := range cmp.Or(p.teams, 1) {
		d.teams = append(d.teams, site.Team(fmt.Sprint(i+1)))
	}
	p.Directory = site.Directory(p.service, d.teams...)
	if p.extend != nil {
		p.Directory = p.extend(p.Directory)
	}
	if p.relayed {
		p.ReplicaFlags = func(s *site.Site, i int) []string { return d.interpose(t, s, s.Replicas[i], p.tamper) }
	}
	d.Site = site.Start(t, p.Options)
	for _, m := range d.MediaServers {
		d.overlaps = append(d.overlaps, site.WatchOverlaps(t, m))
	}
	access := p.Redis
	if access == nil {
		access = &d.Redis.RedisAccess
	}
	var err error
	d.store, err = store.Open(store.Config{URL: access.URL, TLS: access.TLS(), Replica: "auditor", Timeout: time.Second})
	must(t, err)
	t.Cleanup(func() { _ = d.store.Close() })
	return d
}

// interpose returns the flags that lead a replica's links through relays.
func (d *deployment) interpose(t *testing.T, s *site.Site, r *site.Replica, tamper func(server, client io.ReadWriter)) []string {
	hook := fmt.Sprint("127.0.0.1:", rig.FreePort(t))
	l := links{
		esl:  startRelay(t, anyPort, s.Media.ESLAddr, passOn),
		rx:   startRelay(t, anyPort, s.PCRF.Addr(), passOn),
		hook: startRelay(t, r.HookAddr, hook, passOn),
	}
	flags := []string{"--freeswitch-esl", l.esl.addr, "--rx-peers", l.rx.addr, "--hook-listen", hook}
	if tamper == nil {
		tamper = passOn
	}
	if s.Redis != nil {
		l.redis = startRelay(t, anyPort, s.Redis.Addr, tamper)
		flags = append(flags, "--redis", strings.Replace(s.Redis.URL, s.Redis.Addr, l.redis.addr, 1))
	}
	d.links = append(d.links, l)
	return flags
}

// stored reads a unit from Redis: a commit that changes nothing is told all that is there.
func (d *deployment) stored(ctx context.Context, id string) (*mcptt.Unit, error) {
	blank := mcptt.NewUnit(id)
	outcome, err := d.store.Commit(ctx, &store.Commit{Unit: blank, Whole: true})
	if err != nil || !outcome.Conflict {
		return blank, err
	}
	return mcptt.DecodeUnit(outcome.Fields)
}

func (d *deployment) awaitStored(t *testing.T, id, what string, ok func(*mcptt.Unit) bool) (u *mcptt.Unit) {
	t.Helper()
	eventually(t, func() (err error) {
		if u, err = d.stored(t.Context(), id); err == nil && !ok(u) {
			err = fmt.Errorf("the store does not show %s: %+v", what, u.Head)
		}
		return err
	})
	return u
}

func (d *deployment) awaitState(t *testing.T, id string, want mcptt.State) *mcptt.Unit {
	t.Helper()
	return d.awaitStored(t, id, string(want), func(u *mcptt.Unit) bool { return u.Head.State == want })
}

// owner returns the index of the replica that runs a unit, and of the other one.
func (d *deployment) owner(t *testing.T, id string) (owner, other int) {
	t.Helper()
	u := d.awaitStored(t, id, "an owner", func(u *mcptt.Unit) bool { return u.Head.Owner != "" })
	owner = slices.IndexFunc(d.Replicas, func(r *site.Replica) bool { return owns(r, u) })
	return owner, 1 - owner
}

func owns(r *site.Replica, u *mcptt.Unit) bool { return strings.HasPrefix(u.Head.Owner, r.Name+"@") }

// keeps is nil once a unit has another owner than r, whose floor address all its handsets have accepted.
func keeps(r *site.Replica, u *mcptt.Unit) error {
	if owns(r, u) {
		return fmt.Errorf("%s runs %s", r.Name, u.Head.ID)
	}
	for _, leg := range u.Legs.All() {
		if leg.Phase == mcptt.Joined && leg.FloorAddr.String() == r.FloorAddr {
			return fmt.Errorf("%s has the floor control of %s, whose re-INVITE is at %+v", r.Name, leg.User, leg.Offer)
		}
	}
	return nil
}

func (d *deployment) awaitTakeOver(t *testing.T, id string, from *site.Replica) {
	t.Helper()
	d.awaitStored(t, id, "a take-over from "+from.Name, func(u *mcptt.Unit) bool { return keeps(from, u) == nil })
}

// get reads from a replica's API.
func get[T any](ctx context.Context, r *site.Replica, path string) (value T, err error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+r.APIAddr+path, nil)
	if err != nil {
		return value, err
	}
	return exchange[T](request)
}

func exchange[T any](request *http.Request) (value T, err error) {
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return value, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return value, fmt.Errorf("%s for %s", response.Status, request.URL)
	}
	err = json.NewDecoder(response.Body).Decode(&value)
	return value, err
}

// health is nil when each replica has all its links, sees the others, and holds nothing that Redis lacks.
func (d *deployment) health(ctx context.Context) error {
	for _, r := range d.Replicas {
		status, err := get[api.Status](ctx, r, "/v1/status")
		if err != nil {
			return err
		}
		if status.Store.ShardsDown+status.Store.Unsaved > 0 || len(status.Replicas) != len(d.Replicas) {
			return fmt.Errorf("%s sees the replicas %v and the store %+v", r.Name, status.Replicas, status.Store)
		}
		for name, link := range status.Links {
			if link.State == api.Down {
				return fmt.Errorf("%s has no %s link: %s", r.Name, name, link.Error)
			}
		}
	}
	return nil
}

func (d *deployment) awaitHealth(t *testing.T) {
	t.Helper()
	eventually(t, func() error { return d.health(t.Context()) })
}

func awaitStatus(t *testing.T, r *site.Replica, what string, ok func(api.Status) bool) {
	t.Helper()
	eventually(t, func() error {
		status, err := get[api.Status](t.Context(), r, "/v1/status")
		if err == nil && !ok(status) {
			err = fmt.Errorf("%s does not show %s: %+v", r.Name, what, status)
		}
		return err
	})
}

// poll repeats try until it succeeds or limit has passed, and returns its last error.
func poll(limit time.Duration, try func() error) error {
	for end := time.Now().Add(limit); ; time.Sleep(40 * time.Millisecond) {
		if err := try(); err == nil || time.Now().After(end) {
			return err
		}
	}
}

func eventually(t testing.TB, try func() error) {
	t.Helper()
	must(t, poll(rig.Patience, try))
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func errOf[T any](_ T, err error) error { return err }

func groupPath(id string) string { return "/v1/groups/" + url.PathEscape(id) }

// hasPassed reports whether a replica has left a message to another since it started.
func hasPassed(t *testing.T, r *site.Replica) bool {
	t.Helper()
	_, metrics := r.Get(t, "/metrics")
	return regexp.MustCompile(`(?m)^mayday_hooks_total\{action="pass"\} [1-9]`).Match(metrics)
}
