package sim

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/memstore"
)

const (
	fire   = "sip:fire@mc.example"
	police = "sip:police@mc.example"
	works  = "sip:works@mc.example"
	// dispatcher is in no group, and acts through the API.
	dispatcher = "sip:dispatch@mc.example"

	lease        = 2 * time.Second
	storeTimeout = 300 * time.Millisecond
	// emergencyLimit is longer than any script, so an emergency that ends by itself has ended too soon.
	emergencyLimit = 20 * time.Minute
)

func groups() []string { return []string{fire, police, works} }

// options shape a deployment. The zero value is two replicas and three groups of five.
type options struct {
	seed              uint64
	replicas, members int
	// maxCalls is capacity.calls.
	maxCalls int
	// noticeRate, if set, has MESSAGEs wait for their turn as the real notifier does.
	noticeRate int
	// directory, if set, changes the first directory.
	directory func(*mcptt.Directory)
}

// world is one simulated deployment.
type world struct {
	options
	began     time.Time
	directory atomic.Pointer[mcptt.Directory]
	redis     *memstore.Server
	// redisSkew is how far the store's clock is ahead.
	redisSkew atomic.Int64
	policy    policy
	replicas  []*replica
	media     mediaServer
	handsets  map[string]*handset
	// users waits for what was started with go.
	users    sync.WaitGroup
	progress *atomic.Int64
	// refusalExpected is set by a script while it sends a declaration that cannot succeed.
	refusalExpected atomic.Bool

	// mu guards the rest, and the stand-ins. It is never held while time passes.
	mu       sync.Mutex
	bearers  map[string]mcptt.Priority
	attempts []*attempt
	// emergencyCalls has, for each group, when a replica last changed it in an emergency.
	emergencyCalls map[string]time.Time
	troubles       []trouble
	trace          []string
	failures       []string
}

// simulate runs a script, mends every fault, and checks the promise.
func simulate(t *testing.T, o options, script func(*world)) {
	t.Helper()
	t.Parallel()
	run(t, o, script).report(t)
}

func run(t *testing.T, o options, script func(*world)) (w *world) {
	progress := new(atomic.Int64)
	defer watchForHeldLocks(t.Name(), progress)()
	synctest.Test(t, func(*testing.T) {
		w = newWorld(o, progress)
		defer w.close()
		for _, r := range w.replicas {
			r.start()
		}
		time.Sleep(time.Second)
		script(w)
		w.users.Wait()
		w.mend()
		w.checkPromise()
	})
	slices.Sort(w.trace) // Each line begins with its time, and lines of one instant have no order.
	return w
}

func (w *world) report(t *testing.T) {
	t.Helper()
	if len(w.failures) > 0 {
		t.Errorf("with seed %d:\n%s", w.seed, strings.Join(w.failures[:min(len(w.failures), 8)], "\n"))
	}
	if testing.Verbose() && w.trace != nil && (t.Failed() || *seedFlag != 0) {
		t.Log("\n" + strings.NewReplacer("sip:", "", "@mc.example", "").Replace(strings.Join(w.trace, "\n")))
	}
}

// watchForHeldLocks ends the test binary if simulated time stands still because of a mutex. Time passes only
// while nobody waits for one, so that means that it is held across a slow call, and holds up others.
func watchForHeldLocks(name string, progress *atomic.Int64) (stop func()) {
	done := make(chan struct{})
	go func() {
		for last, tick := int64(-1), time.Tick(5*time.Second); ; {
			select {
			case <-done:
				return
			case <-tick:
			}
			if now := progress.Load(); now != last {
				last = now
			} else if waiter := lockWaiter(); waiter != "" && progress.Load() == last {
				panic(name + ": a lock is held while time passes, and this waits for it:\n" + waiter)
			}
		}
	}()
	return func() { close(done) }
}

// lockWaiter returns the stack of a goroutine that waits for a mutex in a simulation where nothing can run.
func lockWaiter() string {
	dump := make([]byte, 16<<20)
	waiters, busy := map[string]string{}, map[string]bool{}
	for stack := range strings.SplitSeq(string(dump[:runtime.Stack(dump, true)]), "\n\n") {
		header, _, _ := strings.Cut(stack, "\n")
		state, bubble, _ := strings.Cut(header, "synctest bubble ")
		switch {
		case bubble == "" || strings.Contains(state, "(durable)"):
		case strings.Contains(state, "Mutex."):
			waiters[bubble] = stack
		default:
			busy[bubble] = true
		}
	}
	for bubble, stack := range waiters {
		if !busy[bubble] {
			return stack
		}
	}
	return ""
}

func newWorld(o options, progress *atomic.Int64) *world {
	o.replicas, o.members = cmp.Or(o.replicas, 2), cmp.Or(o.members, 5)
	w := &world{options: o, began: time.Now(), progress: progress, handsets: map[string]*handset{}, bearers: map[string]mcptt.Priority{}}
	w.emergencyCalls = map[string]time.Time{}
	w.redis = memstore.NewServer(func() time.Time { return time.Now().Add(time.Duration(w.redisSkew.Load())) })
	w.media = mediaServer{w: w, channels: map[string]*channel{}}
	w.directory.Store(w.newDirectory())
	for i := range o.replicas {
		w.replicas = append(w.replicas, newReplica(w, i))
	}
	return w
}

func (w *world) newDirectory() *mcptt.Directory {
	level := func(n int) mcptt.Priority { return mcptt.Priority{Namespace: "mcpttp", Level: n} }
	d := &mcptt.Directory{
		Service: mcptt.Service{Emergency: level(15), System: level(14), ImminentPeril: level(8), Normal: level(0), GroupEmergencyLimit: emergencyLimit},
		Users:   map[string]*mcptt.User{dispatcher: {ID: dispatcher}}, Groups: map[string]*mcptt.Group{},
	}
	for _, id := range groups() {
		group := &mcptt.Group{ID: id, Type: mcptt.Prearranged}
		for i := range w.members {
			h := newHandset(w, id, i)
			w.handsets[h.user], d.Users[h.user] = h, &mcptt.User{ID: h.user, Groups: []string{id}}
			group.Members = append(group.Members, mcptt.Member{ID: h.user, Affiliated: true})
		}
		d.Groups[id] = group
	}
	if w.options.directory != nil {
		w.options.directory(d)
	}
	return d
}

func (w *world) close() {
	for _, r := range w.replicas {
		r.stop()
	}
	time.Sleep(time.Hour) // Whatever is still on its way arrives.
}

// hash is the only source of chance besides the script's own.
func (w *world) hash(name string) uint64 {
	w.progress.Add(1)
	h := fnv.New64a()
	_, _ = h.Write([]byte(name))
	x := h.Sum64() ^ w.seed*0x9e3779b97f4a7c15 ^ uint64(time.Since(w.began))*0xbf58476d1ce4e5b9
	x = (x ^ x>>31) * 0x94d049bb133111eb
	return x ^ x>>29
}

// delay is between half of most and most.
func (w *world) delay(name string, most time.Duration) time.Duration {
	return most/2 + time.Duration(w.hash(name)%uint64(most/2))
}

// logf adds to the trace. The caller must not hold w.mu.
func (w *world) logf(format string, args ...any) {
	line := fmt.Sprintf("%014.9f ", time.Since(w.began).Seconds()) + fmt.Sprintf(format, args...)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.trace = append(w.trace, line)
}

// failf fails the run, and lets it go on.
func (w *world) failf(format string, args ...any) {
	w.logf("FAILED: "+format, args...)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.failures = append(w.failures, fmt.Sprintf("at %.3f s: ", time.Since(w.began).Seconds())+fmt.Sprintf(format, args...))
}

// within fails the run if do takes longer than limit, in simulated time.
func (w *world) within(limit time.Duration, what string, do func()) {
	began := time.Now()
	do()
	if took := time.Since(began); took > limit {
		w.failf("%s took %v, and may take %v", what, took.Round(time.Millisecond), limit)
	}
}

// stored is a unit as Redis has it.
func (w *world) stored(id string) *mcptt.Unit {
	fields := w.redis.Fields(id)
	if len(fields) == 0 {
		return mcptt.NewUnit(id)
	}
	u, err := mcptt.DecodeUnit(fields)
	if err != nil {
		w.failf("%s cannot be read: %v", id, err)
		return mcptt.NewUnit(id)
	}
	return u
}

// locked reads what w.mu guards.
func locked[T any](w *world, read func() T) T {
	w.mu.Lock()
	defer w.mu.Unlock()
	return read()
}
