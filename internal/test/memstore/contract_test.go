package memstore

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/test/rig"
)

// direct is a Network with no delay and no fault.
type direct struct{}

func (direct) Call(_ string, do func()) error { do(); return nil }
func (direct) Push(_ string, do func())       { do() }
func (direct) Timeout() time.Duration         { return rig.Patience }

// twins is one replica's connection to both stores, with its copies of the units.
type twins struct {
	name       string
	real, fake engine.Store
	versions   map[string]store.Version
	fields     map[string]map[string]string
}

// same makes one call on both stores, and requires the same answer.
func same[T any](t *testing.T, r *twins, what string, call func(engine.Store) (T, error)) T {
	t.Helper()
	real, realErr := call(r.real)
	fake, fakeErr := call(r.fake)
	if realErr != nil || fakeErr != nil || !reflect.DeepEqual(real, fake) {
		t.Fatalf("%s by %s:\nRedis    %+v, %v\nmemstore %+v, %v", what, r.name, real, realErr, fake, fakeErr)
	}
	return real
}

func openTwins(t *testing.T) (*rig.RedisNode, *Server, []*twins) {
	node, server := rig.Redis(t, rig.RedisOptions{Settings: []string{"appendonly no"}}), NewServer(time.Now)
	var replicas []*twins
	for _, name := range []string{"a", "b", "c"} {
		real, err := store.Open(store.Config{URL: node.URL, Replica: name, Timeout: rig.Patience})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = real.Close() })
		fake := &Client{Server: server, Replica: name, Network: direct{}}
		replicas = append(replicas, &twins{name, real, fake, map[string]store.Version{}, map[string]map[string]string{}})
	}
	return node, server, replicas
}

// commit makes a random change to the replica's copy of a unit, which may be stale.
func (r *twins) commit(t *testing.T, random *rand.Rand, id string) store.Outcome {
	owner := []string{"", "a", "b", "c"}[random.IntN(4)]
	leg := id + fmt.Sprint(random.IntN(4))
	fields := copyOf(r.fields[id])
	fields["head"] = fmt.Sprintf(`{"format":1,"id":%q,"state":"normal","owner":%q,"epoch":%d}`, id, owner, random.IntN(1000))
	c := store.Commit{Version: r.versions[id], Next: r.versions[id].Next(), Replace: random.IntN(20) == 0, Whole: random.IntN(20) == 0}
	changed := []string{"head"}
	if random.IntN(2) == 0 {
		fields[mcptt.LegField+leg], changed = `{"phase":"joined"}`, append(changed, mcptt.LegField+leg)
	} else if delete(fields, mcptt.LegField+leg); !c.Replace {
		c.Change.Delete = []string{mcptt.LegField + leg}
	}
	if c.Replace {
		changed = slices.Collect(maps.Keys(fields))
	}
	for _, name := range changed {
		c.Change.Set = append(c.Change.Set, mcptt.Field{Name: name, Value: []byte(fields[name])})
	}
	var err error
	if c.Unit, err = mcptt.DecodeUnit(fields); err != nil {
		t.Fatal(err)
	}
	if random.IntN(5) == 0 { // A read.
		c, fields = store.Commit{Unit: c.Unit, Version: c.Version, Next: c.Version}, r.fields[id]
	}
	o := same(t, r, "a commit of "+id, func(s engine.Store) (store.Outcome, error) { return s.Commit(t.Context(), &c) })
	if o.Conflict {
		if fields = copyOf(r.fields[id]); o.Whole {
			clear(fields)
		}
		maps.Copy(fields, o.Fields)
		maps.DeleteFunc(fields, func(_, value string) bool { return value == "" })
	}
	r.versions[id], r.fields[id] = o.Version, fields
	return o
}

func TestTheSameCallsGetTheSameAnswersAsFromRedis(t *testing.T) {
	node, server, replicas := openTwins(t)
	random, ctx := rand.New(rand.NewPCG(1, 1)), t.Context()
	units := []string{"sip:fire@mc.example", "sip:police@mc.example"}
	seen := map[string]bool{}
	for range 2000 {
		r, id := replicas[min(random.IntN(3), random.IntN(4))], units[random.IntN(2)]
		shard := store.Shard(id)
		switch choice := random.IntN(200); {
		case choice < 120:
			o := r.commit(t, random, id)
			seen[fmt.Sprint("conflict ", o.Conflict, " whole ", o.Whole)] = true
		case choice < 160:
			lease := []time.Duration{0, time.Hour}[random.IntN(2)]
			beat := same(t, r, "a beat", func(s engine.Store) (store.Beat, error) {
				b, err := s.Beat(ctx, shard, lease)
				return store.Beat{Live: sorted(b.Live), Gone: sorted(b.Gone), Woken: sorted(b.Woken), Lost: b.Lost}, err
			})
			seen[fmt.Sprint("lost ", beat.Lost)], seen[fmt.Sprint("gone ", beat.Gone != nil)], seen[fmt.Sprint("woken ", beat.Woken != nil)] = true, true, true
		case choice < 180:
			same(t, r, "the index", func(s engine.Store) ([]store.Entry, error) {
				entries, err := s.Active(ctx, shard)
				return slices.SortedFunc(slices.Values(entries), func(a, b store.Entry) int { return strings.Compare(a.Call.ID, b.Call.ID) }), err
			})
		case choice < 199:
			leg := id + fmt.Sprint(random.IntN(4))
			same(t, r, "the unit of "+leg, func(s engine.Store) (string, error) { return s.FindLeg(ctx, leg, []int{shard}) })
		default:
			if server.Restore(Snapshot{}); node.Admin.FlushAll(ctx).Err() != nil {
				t.Fatal("Redis was not emptied")
			}
		}
	}
	if len(seen) != 9 {
		t.Errorf("not every kind of answer came up: %v", seen)
	}
}

func sorted(list []string) []string { return slices.Sorted(slices.Values(list)) }

func TestBothStoresWakeTheOwner(t *testing.T) {
	_, _, replicas := openTwins(t)
	const id = "sip:fire@mc.example"
	u, err := mcptt.DecodeUnit(map[string]string{"head": `{"format":1,"id":"` + id + `","state":"emergency","owner":"a"}`})
	if err != nil {
		t.Fatal(err)
	}
	signals := []mcptt.FloorSignal{{Kind: mcptt.FloorGranted, To: "leg"}}
	for _, pair := range [][2]engine.Store{{replicas[0].real, replicas[1].real}, {replicas[0].fake, replicas[1].fake}} {
		ctx, stop := context.WithCancel(t.Context())
		woken := make(chan bool, 1<<12)
		go pair[0].Listen(ctx, func(unit string, got []mcptt.FloorSignal) { woken <- unit == id && slices.Equal(got, signals) })
		rig.Await(t, "the owner to be woken", func() bool {
			_, err := pair[1].Commit(ctx, &store.Commit{Unit: u, Signals: signals})
			return err == nil && len(woken) > 0 && <-woken
		})
		stop()
	}
}

func TestBothStoresKeepTheSharedTimeAlike(t *testing.T) {
	_, _, replicas := openTwins(t)
	type view struct {
		Offset         time.Duration
		Set, Confirmed bool
	}
	for _, step := range []struct {
		ahead  time.Duration
		change *store.ClockChange
		want   view
	}{
		{0, nil, view{}},
		{time.Hour, &store.ClockChange{To: time.Hour}, view{time.Hour, true, true}},
		{0, &store.ClockChange{To: time.Minute}, view{time.Hour, true, false}},
		{time.Hour, nil, view{time.Hour, true, true}},
		{0, &store.ClockChange{From: time.Hour, To: -time.Hour}, view{-time.Hour, true, true}},
	} {
		for after := time.Now().Add(2 * time.Millisecond); time.Now().Before(after); { // Redis counts in milliseconds.
			time.Sleep(time.Millisecond)
		}
		got := same(t, replicas[0], "the clock", func(s engine.Store) (view, error) {
			c, err := s.Clock(t.Context(), time.Now().Add(step.ahead), step.change)
			return view{c.Offset, !c.Confirmed.IsZero(), c.Confirmed.Equal(c.Time)}, err
		})
		if got != step.want {
			t.Errorf("%+v gave %+v", step, got)
		}
	}
}
