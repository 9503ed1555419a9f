package store

import (
	"context"
	_ "embed"
	"errors"
	"fmt"
	"strings"
)

//go:embed read.lua
var readFunctions string

const readScript = `return readUnit(KEYS[1], storedVersion(KEYS[1]), ARGV[1], ARGV[2])`

const (
	// pageSize is about the most fields that one call reads or replaces, as in read.lua.
	pageSize = 500
	// A read gives up after maxRestarts changes that were too large for the log, or after maxPages calls.
	maxRestarts, maxPages = 8, 10_000
)

// ErrRead means that one unit could not be read. Nothing was written, and the rest of the store may be well.
var ErrRead = errors.New("redis: a group or pair could not be read")

// isConflict tells a reply of readUnit in read.lua from the commit script's others.
func isConflict(reply []any) bool { return len(reply) == 5 }

// finishRead takes the reply to a refused commit, and reads on until it has one version of the unit. Each
// call brings the next page, and what others have changed since the last call, so nobody has to hold still.
func (s *Store) finishRead(ctx context.Context, key string, reply []any) (Outcome, error) {
	o := Outcome{Conflict: true, Fields: map[string]string{}}
	for pages, restarts := 0, 0; isConflict(reply) && pages < maxPages && restarts <= maxRestarts; pages++ {
		words, pairs := texts(reply), texts(reply[4])
		stored, reached, cursor := words[1], words[2], words[3]
		if words[0] == "whole" {
			clear(o.Fields)
			o.Whole, restarts = true, restarts+1
			s.checkPaged(len(pairs) / 2)
		}
		o.take(pairs)
		if reached == stored && cursor == "0" {
			o.Version = versionOf(stored)
			return o, nil
		}
		bounded, cancel := s.bounded(ctx)
		var err error
		reply, err = s.read.Run(bounded, s.client, []string{key}, reached, cursor).Slice()
		if cancel(); err != nil {
			return Outcome{}, fmt.Errorf("%w: %w", ErrRead, err)
		}
	}
	return Outcome{}, fmt.Errorf("%w: it changes faster than it can be read", ErrRead)
}

func (o *Outcome) take(pairs []string) {
	for i := 0; i+1 < len(pairs); i += 2 {
		switch name, value := pairs[i], pairs[i+1]; {
		case name == "version" || strings.HasPrefix(name, "~"):
		case value == "" && o.Whole:
			delete(o.Fields, name)
		default:
			o.Fields[name] = value
		}
	}
}

// checkPaged names the cause of a reply that is much larger than a page.
func (s *Store) checkPaged(fields int) {
	if fields > 4*pageSize && s.embedded == nil {
		s.oldACL()
	}
}

func (s *Store) oldACL() {
	s.problems.Addf("Redis does not let Mayday run HSCAN and RENAME, so a large group takes one long call: install this release's users.acl")
}

// Problems names what has been found wrong with the stored data in the last hour.
func (s *Store) Problems() []string { return s.problems.All() }
