package sitepolicy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"mcptt.example/mayday/internal/evaluator"
)

// startPatience is how long a start waits for a server, when it has a copy on disk to go on with.
const startPatience = 2 * time.Second

// Policy is an evaluator that follows its sources.
type Policy struct {
	*evaluator.Evaluator

	config   Config
	ctx      context.Context // ends a fetch that Reload started
	faultLog rate.Sometimes
	// data is nil without Config.Data.
	rules, data *feed

	applying sync.Mutex // guards loaded, and inForce and refused of each feed
	loaded   evaluator.Site

	mu     sync.Mutex // guards status, and that of each feed
	status Status
}

// feed is one source. Each is polled by itself, so that a hung server delays only its own part.
type feed struct {
	what, cache string

	reading sync.Mutex // held through a fetch and a compilation; guards reader and tried
	reader  *reader
	tried   string // the digest last offered, good or not

	// refused is what the source holds now, if it may yet fit a change of the other part.
	inForce, refused *part
	status           SourceStatus
}

// part is what a feed has read, and for the rules its compiled form.
type part struct {
	*Site
	rules *evaluator.Rules
}

// Open loads the sources, and fails if one is broken and has no good copy on disk. A server that is
// only down, or any failure of the data's server, is left to Run: emergencies cannot wait.
func Open(ctx context.Context, config Config) (*Policy, error) {
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	p := &Policy{config: config, ctx: ctx}
	p.faultLog.Interval = 10 * time.Second
	var err error
	p.Evaluator, err = evaluator.New(evaluator.Config{Deadline: config.Deadline, FailedDenyRefusesCancels: config.FailedDenyRefusesCancels, OnFault: p.fault})
	if err != nil {
		return nil, err
	}
	p.rules = p.newFeed("policy", rulesReader(config))
	p.rules.status.Revision, p.rules.status.LoadedAt = p.Revision(), time.Now()
	if config.Data != "" {
		p.data = p.newFeed("policy data", dataReader(config))
	}
	for _, f := range p.feeds() {
		p.restore(f)
	}
	for _, f := range p.feeds() {
		patience := fetchTimeout
		if f.inForce != nil {
			patience = startPatience
		}
		bounded, cancel := context.WithTimeout(ctx, patience)
		err := p.reload(bounded, f)
		cancel()
		if err != nil && f.inForce == nil && !config.Shadow && !errors.Is(err, errUnavailable) && (f == p.rules || !isURL(config.Data)) {
			return nil, err
		}
		p.report(f, err)
	}
	return p, nil
}

func (p *Policy) newFeed(what string, r *reader) *feed {
	if p.config.Shadow {
		what = "shadow " + what
	}
	return &feed{what: what, reader: r, cache: cacheFile(p.config.Cache, r.source), status: SourceStatus{Source: publicName(r.source)}}
}

func (p *Policy) feeds() (feeds []*feed) {
	if p.config.Source != "" {
		feeds = append(feeds, p.rules)
	}
	if p.data != nil {
		feeds = append(feeds, p.data)
	}
	return feeds
}

// restore puts the copy on disk in force.
func (p *Policy) restore(f *feed) {
	if f.cache == "" {
		return
	}
	raw, err := readFile(f.cache, maxBytes)
	var site *Site
	if err == nil {
		site, err = f.reader.take(raw)
	}
	if err == nil {
		err = p.offer(f, site)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		p.config.Log.Error("the copy of the "+f.what+" on disk cannot be used", "file", f.cache, "error", err)
	}
}

// Run puts each change of the sources in force, until ctx ends.
func (p *Policy) Run(ctx context.Context) {
	var following sync.WaitGroup
	if interval := cmp.Or(p.config.Poll, 2*time.Second); interval > 0 {
		for _, f := range p.feeds() {
			following.Go(func() { p.follow(ctx, f, interval) })
		}
	}
	<-ctx.Done()
	following.Wait()
}

func (p *Policy) follow(ctx context.Context, f *feed, interval time.Duration) {
	defer f.reader.client.CloseIdleConnections()
	// Files that are still being written must not go live, so a change on disk
	// counts only when a second look finds the same.
	var unsettled string
	for wait := interval; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		p.watchOverruns()
		if unsettled, wait = p.poll(ctx, f, unsettled), interval; unsettled != "" {
			wait = min(interval, 250*time.Millisecond)
		}
	}
}

// poll returns the digest of a change that needs a second look.
func (p *Policy) poll(ctx context.Context, f *feed, seenBefore string) (unsettled string) {
	f.reading.Lock()
	defer f.reading.Unlock()
	site, err := f.reader.read(ctx)
	switch {
	case ctx.Err() != nil:
	case err != nil:
		p.unreadable(f)
		p.report(f, err)
	case site.digest == f.tried:
	case site.digest != seenBefore && !isURL(f.reader.source):
		return site.digest
	default:
		p.report(f, p.offer(f, site))
	}
	return ""
}

// Reload reads the sources now. After an error the last good revision stays.
func (p *Policy) Reload() error {
	for _, f := range p.feeds() {
		p.report(f, p.reload(p.ctx, f))
	}
	// The second may have let the first in.
	var errs []error
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, f := range p.feeds() {
		if f.status.LastError != "" {
			errs = append(errs, errors.New(f.status.LastError))
		}
	}
	return errors.Join(errs...)
}

func (p *Policy) reload(ctx context.Context, f *feed) error {
	f.reading.Lock()
	defer f.reading.Unlock()
	f.reader.forget()
	site, err := f.reader.read(ctx)
	if err != nil {
		p.unreadable(f)
		return err
	}
	return p.offer(f, site)
}

// unreadable forgets what the source held, which it may hold no longer.
func (p *Policy) unreadable(f *feed) {
	p.applying.Lock()
	defer p.applying.Unlock()
	f.tried, f.refused = "", nil
}

// offer puts what a feed has read in force, together with the other feed's refused revision
// if the two fit each other, as when a key moves from the bundle to the data.
func (p *Policy) offer(f *feed, site *Site) (err error) {
	f.tried = site.digest
	p.applying.Lock()
	defer p.applying.Unlock()
	if f.refused = nil; f.inForce != nil && f.inForce.digest == site.digest {
		return nil
	}
	next := &part{Site: site}
	if len(site.Modules) > 0 {
		if next.rules, err = evaluator.Compile(site.Source()); err != nil {
			return err
		}
	}
	for _, other := range p.feeds() {
		if other != f && other.refused != nil && p.apply(map[*feed]*part{f: next, other: other.refused}) == nil {
			return nil
		}
	}
	if err = p.apply(map[*feed]*part{f: next}); err != nil {
		f.refused = next
	}
	return err
}

// apply loads the parts in force, with the given ones in their place.
func (p *Policy) apply(changes map[*feed]*part) error {
	rules := cmp.Or(changes[p.rules], p.rules.inForce, &part{Site: newSite()})
	whole, pending := rules.Site, false
	var err error
	if p.data != nil {
		if data := cmp.Or(changes[p.data], p.data.inForce); data == nil {
			pending = true
		} else if whole, err = whole.with(data.Site); err != nil {
			return err
		}
	}
	site, err := whole.compiled(rules.rules)
	if err != nil {
		return err
	}
	site.DataPending = pending
	// An error page or half an export must not pass for a roster with nobody on it.
	if p.data != nil && changes[p.data] != nil && site.Rules != nil && p.loaded.Data != nil {
		if lost := site.Rules.Loses(p.loaded.Data, site.Data); lost != "" {
			return fmt.Errorf("%s lacks %s; keep the key, if need be with an empty value", p.data.status.Source, lost)
		}
	}
	if err := p.Load(site); err != nil {
		return err
	}
	p.loaded = site
	for f, next := range changes {
		f.inForce, f.refused = next, nil
		p.noteLoaded(f, next.Site)
	}
	warnings := rules.Warnings
	if site.Rules != nil && !pending {
		warnings = append(site.Rules.Warnings(site.Data), warnings...)
	}
	p.noteWarnings(warnings)
	return nil
}
