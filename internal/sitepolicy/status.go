package sitepolicy

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// SourceStatus tells which revision of a source is in force.
type SourceStatus struct {
	Source string `json:"source"`
	// Revision is empty for data that has not been loaded yet.
	Revision string    `json:"revision"`
	LoadedAt time.Time `json:"loaded_at,omitzero"`
	// LastError is why what the source holds now is not in force. Success clears it.
	LastError string `json:"last_error,omitempty"`
	// CacheError is why the revision in force has no copy on disk.
	CacheError string `json:"cache_error,omitempty"`
}

// Status tells which policy is in force, and how it fares.
type Status struct {
	SourceStatus
	Data *SourceStatus `json:"data,omitempty"`
	// Warnings is what was found doubtful when the policy was loaded.
	Warnings []string `json:"warnings,omitempty"`
	// Faults counts the decisions in which site rules failed.
	Faults    uint64 `json:"faults"`
	LastFault string `json:"last_fault,omitempty"`
	// SetAside names the rules that keep overrunning the deadline.
	SetAside []string      `json:"set_aside,omitempty"`
	Shadow   *ShadowStatus `json:"shadow,omitempty"`
}

// Problems lists what an operator has to mend.
func (s *Status) Problems() (problems []string) {
	note := func(cause, format string) {
		if cause != "" {
			problems = append(problems, fmt.Sprintf(format, cause))
		}
	}
	note(s.LastError, "The policy was not reloaded: %s")
	note(s.CacheError, "The policy has no copy on disk for the next start; see policy_cache: %s")
	if s.Data != nil {
		note(s.Data.LastError, "The policy's data was not reloaded: %s")
		note(s.Data.CacheError, "The policy's data has no copy on disk for the next start; see policy_cache: %s")
	}
	note(strings.Join(s.SetAside, "; "), "Site rules keep overrunning their deadline, and are set aside: %s")
	if s.Shadow != nil {
		note(s.Shadow.LastError, "The shadow policy was not loaded: %s")
	}
	return problems
}

// Status is safe to call at any time, and never waits for a load.
func (p *Policy) Status() Status {
	aside := p.SetAside()
	p.mu.Lock()
	defer p.mu.Unlock()
	status := p.status
	status.SourceStatus, status.SetAside = p.rules.status, aside
	if p.data != nil {
		status.Data = new(p.data.status)
	}
	return status
}

// noteLoaded also keeps the copy on disk.
func (p *Policy) noteLoaded(f *feed, site *Site) {
	var cacheError string
	if f.cache != "" {
		if err := keep(f.cache, site.raw); err != nil {
			cacheError = err.Error()
			p.config.Log.Error("the "+f.what+" has no copy on disk", "error", err)
		}
	}
	p.mu.Lock()
	f.status.Revision, f.status.LoadedAt, f.status.LastError, f.status.CacheError = site.Revision, time.Now(), "", cacheError
	p.mu.Unlock()
	p.config.Log.Info(f.what+" loaded", "source", f.status.Source, "revision", site.Revision, "files", max(1, len(site.Modules)))
}

func (p *Policy) noteWarnings(warnings []string) {
	p.mu.Lock()
	earlier := p.status.Warnings
	p.status.Warnings = warnings
	p.mu.Unlock()
	for _, text := range warnings {
		if !slices.Contains(earlier, text) {
			p.config.Log.Warn("the "+p.rules.what+" may not do what is meant", "warning", text)
		}
	}
}

// report records the outcome of a load, and logs each error once.
func (p *Policy) report(f *feed, err error) {
	var text string
	if err != nil {
		text = err.Error()
	}
	p.mu.Lock()
	earlier := f.status
	f.status.LastError = text
	p.mu.Unlock()
	if text != "" && text != earlier.LastError {
		p.config.Log.Error(f.what+" not loaded", "source", earlier.Source, "in_force", earlier.Revision, "error", text)
	}
}

// watchOverruns logs each change in the rules that are set aside. Asking also has them tried again.
func (p *Policy) watchOverruns() {
	now := p.SetAside()
	p.mu.Lock()
	earlier := p.status.SetAside
	p.status.SetAside = now
	p.mu.Unlock()
	switch {
	case slices.Equal(now, earlier):
	case len(now) == 0:
		p.config.Log.Info("no rule of the " + p.rules.what + " is set aside any longer")
	default:
		p.config.Log.Error("rules of the "+p.rules.what+" keep overrunning, and are set aside", "rules", strings.Join(now, "; "))
	}
}

func (p *Policy) fault(err error) {
	p.mu.Lock()
	p.status.Faults++
	p.status.LastFault = err.Error()
	count := p.status.Faults
	p.mu.Unlock()
	p.faultLog.Do(func() {
		if p.config.Shadow {
			p.config.Log.Warn("rules of the shadow policy failed", "error", err, "faults", count)
		} else {
			p.config.Log.Error("site rules failed, so the decision was made without them", "error", err, "faults", count)
		}
	})
	if p.config.OnFault != nil {
		p.config.OnFault(err)
	}
}
