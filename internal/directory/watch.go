package directory

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"runtime/debug"
	"sync"
	"sync/atomic"
	"time"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// Config sets up a Watcher.
type Config struct {
	Path string
	// Poll is how often the files are looked at; the default is 2 s.
	Poll time.Duration
	Log  *slog.Logger
	// OnChange is told of each revision after the first, once Current returns it.
	// Calls do not overlap, and must not call Reload.
	OnChange func(*mcptt.Directory)
}

// Status describes the revision in use.
type Status struct {
	Revision string    `json:"revision"`
	LoadedAt time.Time `json:"loaded_at"`
	Users    int       `json:"users"`
	Groups   int       `json:"groups"`
	Warnings int       `json:"warnings"`
	// LastError tells why the files on disk are refused. It is empty when they are in use.
	LastError string `json:"last_error,omitempty"`
}

// Watcher keeps the last good revision of a directory.
type Watcher struct {
	config  Config
	current atomic.Pointer[mcptt.Directory]
	status  atomic.Pointer[Status]

	mu sync.Mutex // held while loading
	// seen stamps the files at the last poll, and judged at the last load.
	seen, judged uint64
	// retry counts down the polls until refused files are tried again.
	retry int
}

// retryPolls spaces out the reading of refused files that have not changed. The cause
// may have been passing, such as a lack of file descriptors.
const retryPolls = 30

var errChanging = errors.New("the files changed while they were read")

// Watch loads the first revision, which must be good.
func Watch(config Config) (*Watcher, error) {
	if config.Poll <= 0 {
		config.Poll = 2 * time.Second
	}
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	w := &Watcher{config: config}
	w.seen = w.stamp()
	w.judged = w.seen
	d, report, size := w.read()
	defer release(size)
	if d == nil {
		return nil, report.Err()
	}
	w.accept(d, report)
	return w, nil
}

// Current returns the revision in use. It never waits for a load.
func (w *Watcher) Current() *mcptt.Directory { return w.current.Load() }

// Status never waits for a load either.
func (w *Watcher) Status() Status { return *w.status.Load() }

// Run follows the files until ctx ends.
func (w *Watcher) Run(ctx context.Context) {
	timer := time.NewTimer(w.config.Poll)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-timer.C:
			// A folder of very many files is looked at less often, to bound the cost.
			timer.Reset(max(w.config.Poll, 20*w.poll()))
		}
	}
}

// poll loads files that have changed and then stood still for a whole interval. It
// returns how long it took to look.
func (w *Watcher) poll() time.Duration {
	w.mu.Lock()
	defer w.mu.Unlock()
	start := time.Now()
	stamp := w.stamp()
	took := time.Since(start)
	settled := stamp == w.seen
	w.seen = stamp
	w.retry--
	if settled && (stamp != w.judged || w.retry <= 0 && w.Status().LastError != "") {
		_ = w.load(stamp, false) // logged, and shown by Status
	}
	return took
}

// Reload reads the files now, on the operator's word that they are whole. On an error
// the last good revision stays.
func (w *Watcher) Reload() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.load(w.stamp(), true)
}

func (w *Watcher) stamp() uint64 { return scan(w.config.Path, &textfile.Report{}).stamp }

// read is Check, with the size of the text.
func (w *Watcher) read() (*mcptt.Directory, *textfile.Report, int) {
	b := newBuilder()
	d, report := b.load(w.config.Path)
	return d, report, b.size
}

// release hands the garbage of a large load, and the revision that it replaced, back to the
// system. The runtime would keep them for minutes.
func release(size int) {
	if size > 1<<20 {
		debug.FreeOSMemory()
	}
}

func (w *Watcher) load(stamp uint64, asked bool) error {
	d, report, size := w.read()
	defer release(size)
	if w.stamp() != stamp {
		return errChanging // a later poll finds them at rest
	}
	w.judged, w.retry = stamp, retryPolls
	old, err := w.Current(), report.Err()
	// The first half of a YAML file is often valid.
	if err == nil && !asked && len(d.Groups) == 0 && len(old.Groups) > 0 {
		err = fmt.Errorf("%s: no group is left, as in a half-written file; send SIGHUP if that is meant", w.config.Path)
	}
	status := w.Status()
	switch {
	case err != nil:
		if asked || status.LastError != err.Error() {
			w.config.Log.Error("directory refused; the last good revision stays", "revision", old.Revision, "error", err)
		}
		status.LastError = err.Error()
		w.status.Store(&status)
	case d.Revision == old.Revision:
		status.LastError, status.Warnings = "", report.Warnings
		w.status.Store(&status)
	default:
		w.accept(d, report)
		if w.config.OnChange != nil {
			w.config.OnChange(d)
		}
	}
	return err
}

// loggedWarnings is how many warnings of a revision reach the log.
const loggedWarnings = 20

func (w *Watcher) accept(d *mcptt.Directory, report *textfile.Report) {
	w.current.Store(d)
	w.status.Store(&Status{Revision: d.Revision, LoadedAt: time.Now(), Users: len(d.Users), Groups: len(d.Groups), Warnings: report.Warnings})
	warnings := report.Problems()
	for _, p := range warnings[:min(len(warnings), loggedWarnings)] {
		w.config.Log.Warn("directory warning", "at", p.Place.String(), "cause", p.Message)
	}
	w.config.Log.Info("directory loaded", "revision", d.Revision, "users", len(d.Users), "groups", len(d.Groups), "warnings", report.Warnings)
}
