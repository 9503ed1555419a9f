package doctor

import (
	"context"
	"fmt"

	"mcptt.example/mayday/internal/directory"
	"mcptt.example/mayday/internal/sitepolicy"
	"mcptt.example/mayday/internal/tool/policytool"
)

// maxListed keeps one bad export from burying the other findings.
const maxListed = 5

func (e *exam) checkDirectory(_ context.Context, r *Report) {
	d, report := directory.Check(e.cfg.Directory)
	var errors, warnings []string
	for _, p := range report.Problems() {
		if text := p.Place.String() + ": " + p.Message; p.Warning {
			warnings = append(warnings, text)
		} else {
			errors = append(errors, text)
		}
	}
	if e.directory = d; d != nil {
		r.ok("directory", fmt.Sprintf("%s, %s, revision %s", count(len(d.Users), "user"), count(len(d.Groups), "group"), d.Revision))
	}
	r.list(Failure, "directory", errors)
	r.list(Warning, "directory", warnings)
}

func (e *exam) checkPolicy(ctx context.Context, r *Report) {
	reading, cancel := context.WithTimeout(ctx, e.Patience)
	defer cancel()
	settings, err := sitepolicy.ConfigOf(&e.cfg)
	var site *sitepolicy.Site
	if err == nil {
		site, err = sitepolicy.Read(reading, settings)
	}
	if err != nil {
		r.fail("policy", err.Error(), "Correct policy or policy_data, or what they name.")
		return
	}
	var findings policytool.Findings
	candidate, err := policytool.Load(site, policytool.Options{FailedDenyRefusesCancels: settings.FailedDenyRefusesCancels})
	if err == nil {
		findings, err = candidate.Check(ctx, policytool.CheckOptions{Directory: e.directory, Now: e.Now})
	}
	if err != nil {
		r.fail("policy", err.Error(), "Correct the rules, and try them with `mayday policy check`.")
		return
	}
	if len(findings.Errors) == 0 {
		r.ok("policy", "revision "+candidate.Revision())
	}
	r.list(Failure, "policy", findings.Errors)
	r.list(Warning, "policy", findings.Warnings)
}

// list adds the first problems that the command `mayday SUBJECT check` would print.
func (r *Report) list(level Level, subject string, problems []string) {
	for i, text := range problems {
		if i == maxListed {
			*r = append(*r, Finding{level, subject, "there are more", "`mayday " + subject + " check` lists them all."})
			return
		}
		*r = append(*r, Finding{Level: level, Subject: subject, Found: text})
	}
}

// largestGroup is the most legs that one call can have.
func (e *exam) largestGroup() (id string, legs int) {
	if e.directory == nil {
		return "", 0
	}
	for _, g := range e.directory.Groups {
		n := len(g.Members)
		if g.MaxParticipants > 0 {
			n = min(n, g.MaxParticipants)
		}
		if !g.Disabled && (n > legs || n == legs && g.ID < id) {
			id, legs = g.ID, n
		}
	}
	return id, legs
}
