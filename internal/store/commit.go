package store

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"

	"mcptt.example/mayday/internal/mcptt"
)

//go:embed commit.lua
var commitScript string

// IdleLife is how long a unit that holds nothing of worth stays in the store.
const IdleLife = 5 * time.Minute

const (
	// logLength is how many commits a replica may be behind and still get only what changed.
	logLength = 16
	// maxLogged is the most field names that the log keeps of one commit.
	maxLogged = 1024
)

// Commit is one atomic write. With Next equal to Version it changes no field, and
// shows whether Version is current.
type Commit struct {
	// Unit is read for its ID and for the indexes. It has the Change applied.
	Unit          *mcptt.Unit
	Version, Next Version
	Change        mcptt.Change
	// Replace drops every stored field first.
	Replace bool
	// Whole asks for all of a newer unit, and not only for what changed.
	Whole bool
	// Priority and Routine go to separate streams, so ordinary records cannot push out an emergency's.
	Priority, Routine []mcptt.Record
	// Signals go to the unit's owner, if that is another replica.
	Signals []mcptt.FloorSignal
	// Durable waits for Config.WaitReplicas.
	Durable bool
	// Hurry, when it gives a value, lets the commit pass ordinary ones, since an urgent one has to follow it.
	Hurry <-chan struct{}

	subject Subject
}

// Subject is what a commit needs to know of its unit.
type Subject struct {
	Entry
	// Idle is true if the unit holds nothing of worth, and may expire.
	Idle bool
}

// SubjectOf describes a commit's unit.
func SubjectOf(c *Commit) Subject {
	if u := c.Unit; u != nil {
		return Subject{EntryOf(u), !u.Active() && u.Affiliations.Len() == 0}
	}
	return c.subject
}

// Detach parts a commit from its unit, which may then change while the commit is on its way.
func Detach(c *Commit) { c.subject, c.Unit = SubjectOf(c), nil }

func (c *Commit) id() string { return c.subject.Call.ID }

// ErrEncode means that a commit holds a value that cannot be stored. Nothing was sent.
var ErrEncode = errors.New("redis: a record cannot be encoded")

// Outcome is the result of a Commit that reached Redis.
type Outcome struct {
	// Conflict is true when nothing was written, since the unit is at Version.
	Conflict bool
	Version  Version
	// Fields is what has changed, for mcptt.Unit.CatchUp, or with Whole all that is stored.
	Fields map[string]string
	Whole  bool
	// Unreplicated is true when a durable commit was written, but too few replicas confirmed it.
	Unreplicated bool
}

// Commit writes c if the unit is still at c.Version. After an error it may have been written.
func (s *Store) Commit(ctx context.Context, c *Commit) (Outcome, error) {
	c.subject = SubjectOf(c)
	shard := &s.shards[Shard(c.id())]
	keys := slices.Concat([]string{shard.prefix + "unit:" + mcptt.Room(c.id())}, shard.keys)
	switch {
	case c.Replace && s.embedded != nil:
		return s.send(ctx, c, keys, "replace at once")
	case c.Replace:
		if len(c.Change.Set) <= pageSize {
			if o, err := s.send(ctx, c, keys, "replace"); !errors.Is(err, errLarge) {
				return o, err
			}
		}
		return s.replaceInPages(ctx, c, keys)
	case c.Whole:
		return s.send(ctx, c, keys, "whole")
	}
	return s.send(ctx, c, keys, "change")
}

// send runs the commit script in one of its modes.
func (s *Store) send(unbounded context.Context, c *Commit, keys []string, mode string) (Outcome, error) {
	args, err := s.commitArgs(c, mode)
	if err != nil {
		return Outcome{}, fmt.Errorf("%w: %w", ErrEncode, err)
	}
	shard := &s.shards[Shard(c.id())]
	ctx, cancel := s.bounded(unbounded)
	defer cancel()
	before, replicated := shard.mark.Load(), true
	var reply []any
	switch _, cluster := s.client.(*goredis.ClusterClient); {
	case c.Durable && s.cfg.WaitReplicas > 0:
		reply, replicated, err = s.commitAndWait(ctx, keys, args)
	case cluster: // One hung node would hold up a pipeline for all the others.
		reply, err = s.commit.Run(ctx, s.client, keys, args...).Slice()
	case c.ordinary():
		reply, err = s.commitInPipeline(ctx, &s.ordinary, keys, args, c.Hurry)
	default:
		reply, err = s.commitInPipeline(ctx, &s.urgent, keys, args, nil)
	}
	switch {
	case err != nil && strings.Contains(err.Error(), "WRONGTYPE"):
		s.problems.Addf("%q is served from memory, since %s or another of its keys has the wrong type", c.id(), keys[0])
		return Outcome{}, fmt.Errorf("%w: %w", ErrRead, err)
	case err != nil:
		return Outcome{}, fmt.Errorf("redis: %w", err)
	case isConflict(reply):
		return s.finishRead(unbounded, keys[0], reply)
	case len(reply) == 1:
		return Outcome{}, errLarge
	case len(reply) != 2:
		return Outcome{}, errReply
	}
	if mark, _ := reply[1].(int64); mark > 0 {
		shard.saw(before, mark)
	}
	return Outcome{Version: c.Next, Unreplicated: !replicated}, nil
}

func (s *Store) commitArgs(c *Commit, mode string) ([]any, error) {
	u, set, next := &c.subject, c.Change.Set, c.Next.String()
	var own []mcptt.Field
	var ttl, entry, note string
	if c.Next != c.Version {
		own = []mcptt.Field{{Name: "version", Value: []byte(next)}, c.log()}
		if u.Owner != "" {
			entry = encodeEntry(&u.Entry)
		} else if u.Idle {
			ttl = strconv.Itoa(int(IdleLife / time.Second))
		}
	}
	if (c.Next != c.Version || len(c.Signals) > 0) && u.Owner != s.cfg.Replica {
		signals, err := json.Marshal(c.Signals)
		if err != nil {
			return nil, err
		}
		note = string(signals)
	}
	args := make([]any, 0, 14+2*(len(set)+len(own))+len(c.Change.Delete)+len(c.Priority)+len(c.Routine)+usualIncidentArgs*len(c.Change.Incidents))
	args = append(args, s.cfg.Replica, c.id(), c.Version.String(), next, mode,
		u.Owner, entry, ttl, note, s.auditLen, len(set)+len(own), len(c.Change.Delete), len(c.Priority))
	for i := range set {
		args = append(args, &set[i].Name, set[i].Value) // A pointer goes into the list with no allocation.
	}
	for _, field := range own {
		args = append(args, field.Name, field.Value)
	}
	for _, name := range c.Change.Delete {
		args = append(args, name)
	}
	for _, records := range [...][]mcptt.Record{c.Priority, c.Routine} {
		for i := range records {
			record, err := mcptt.Encode(&records[i])
			if err != nil {
				return nil, err
			}
			args = append(args, record)
		}
	}
	return s.appendIncidents(args, c.id(), c.Change.Incidents)
}

// log lists the fields that the commit changes, so that another replica can catch up without reading the whole unit.
func (c *Commit) log() mcptt.Field {
	field := mcptt.Field{Name: "~" + strconv.FormatUint(c.Next.count%logLength, 10)}
	if c.Replace || c.Version.IsZero() || len(c.Change.Set)+len(c.Change.Delete) > maxLogged {
		return field
	}
	log := append(make([]byte, 0, 64+48*(len(c.Change.Set)+len(c.Change.Delete))), c.Version.String()+"\n"+c.Next.String()...)
	for _, set := range c.Change.Set {
		log = append(append(log, '\n'), set.Name...)
	}
	for _, name := range c.Change.Delete {
		log = append(append(log, '\n'), name...)
	}
	// A name with a line break would be read as two.
	if bytes.Count(log, []byte{'\n'}) == 1+len(c.Change.Set)+len(c.Change.Delete) {
		field.Value = log
	}
	return field
}

// commitAndWait uses one pipeline, since WAIT counts only its own connection's writes.
func (s *Store) commitAndWait(ctx context.Context, keys []string, args []any) (reply []any, replicated bool, err error) {
	node := s.client
	cluster, isCluster := node.(*goredis.ClusterClient)
	if isCluster {
		if node, err = cluster.MasterForKey(ctx, keys[0]); err != nil {
			return nil, false, err
		}
	}
	pipe := node.Pipeline()
	commit := s.commit.Eval(ctx, pipe, keys, args...)
	wait := pipe.Do(ctx, "WAIT", s.cfg.WaitReplicas, max(1, s.cfg.Timeout.Milliseconds()/2))
	_, _ = pipe.Exec(ctx) // Each command has its own error.
	reply, err = commit.Slice()
	if _, moved := goredis.IsMovedError(err); moved && isCluster {
		// The slot has a new master. Better to commit there unconfirmed than to fail.
		reply, err = s.commit.Run(ctx, cluster, keys, args...).Slice()
		return reply, false, err
	}
	confirmed, _ := wait.Int()
	return reply, confirmed >= s.cfg.WaitReplicas, err
}
