package engine

import (
	"net/netip"
	"slices"
	"sync"

	"mcptt.example/mayday/internal/mcptt"
)

// indexedLeg is what the index holds of a leg. Only a leg of an owned unit has more than a user.
type indexedLeg struct {
	user, channel string
	floor         netip.AddrPort
	// source is where the leg's signalling came from, until it has latched.
	source netip.Addr
	// ssrc is the handset's mc_floor_ssrc.
	ssrc uint32
}

type legRef struct {
	actor *actor
	id    string
	user  string
	port  uint16
	ssrc  uint32
}

// legIndex finds the actor for a SIP message, a media server's event or a floor packet.
type legIndex struct {
	mu        sync.RWMutex
	byID      map[string]*actor
	byChannel map[string]*actor
	byFloor   map[netip.AddrPort][]legRef // oldest first
	bySource  map[netip.Addr][]legRef
}

func (x *legIndex) init() {
	x.byID, x.byChannel = map[string]*actor{}, map[string]*actor{}
	x.byFloor, x.bySource = map[netip.AddrPort][]legRef{}, map[netip.Addr][]legRef{}
}

func (x *legIndex) actorOf(leg string) *actor {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.byID[leg]
}

func (x *legIndex) actorOn(channel string) *actor {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return x.byChannel[channel]
}

func (x *legIndex) add(a *actor, id string, leg indexedLeg) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.byID[id] = a
	if leg.channel != "" {
		x.byChannel[leg.channel] = a
	}
	ref := legRef{a, id, leg.user, leg.floor.Port(), leg.ssrc}
	if leg.floor.IsValid() {
		x.byFloor[leg.floor] = append(x.byFloor[leg.floor], ref)
	}
	if leg.source.IsValid() {
		x.bySource[leg.source] = append(x.bySource[leg.source], ref)
	}
}

func (x *legIndex) remove(a *actor, id string, leg indexedLeg) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.byID[id] == a {
		delete(x.byID, id)
		delete(x.byChannel, leg.channel)
	}
	dropRef(x.byFloor, leg.floor, a, id)
	dropRef(x.bySource, leg.source, a, id)
}

func dropRef[K comparable](index map[K][]legRef, key K, a *actor, id string) {
	if refs := slices.DeleteFunc(index[key], func(r legRef) bool { return r.actor == a && r.id == id }); len(refs) > 0 {
		index[key] = refs
	} else {
		delete(index, key)
	}
}

// reindex brings the index up to date with the legs that have changed.
func (a *actor) reindex(owner bool) {
	if a.reloaded {
		for id := range a.indexed {
			a.indexLeg(id, owner)
		}
		for id := range a.unit.Legs.All() {
			a.indexLeg(id, owner)
		}
	}
	for id := range a.unit.ChangedLegs() {
		a.indexLeg(id, owner)
	}
	if len(a.indexed) == 0 {
		a.indexed = nil
	}
}

func (a *actor) indexLeg(id string, owner bool) {
	leg, present := a.unit.Legs.Get(id)
	now := indexedLeg{user: leg.User}
	if owner {
		now.channel = leg.Channel
	}
	if owner && leg.Phase == mcptt.Joined {
		now.ssrc = leg.Media.Floor.SSRC
		if now.floor = leg.FloorPeer(); now.floor.IsValid() && !leg.Latched.IsValid() && a.e.cfg.Latch {
			now.source = leg.Source
		}
	}
	before, indexed := a.indexed[id]
	if indexed && present && before == now {
		return
	}
	if indexed {
		delete(a.indexed, id)
		a.e.legs.remove(a, id, before)
	}
	if present {
		if a.indexed == nil {
			a.indexed = map[string]indexedLeg{}
		}
		a.indexed[id] = now
		a.e.legs.add(a, id, now)
	}
}

// FloorLeg names the leg that may send floor packets from an address, or returns "".
// The address belongs to the user who negotiated it first, so nobody else's SDP can take it.
// Of that user's calls, the packet's SSRC picks one; else it is the newest. replySSRC is the leg's mc_floor_ssrc.
func (e *Engine) FloorLeg(from netip.AddrPort, ssrc uint32) (unit, leg string, replySSRC uint32) {
	e.legs.mu.RLock()
	refs := e.legs.byFloor[from]
	for _, ref := range refs {
		if ref.user == refs[0].user {
			if unit, leg, replySSRC = ref.actor.id, ref.id, ref.ssrc; len(refs) > 1 && ssrc == mcptt.FloorSSRC(leg) {
				break
			}
		}
	}
	e.legs.mu.RUnlock()
	return unit, leg, replySSRC
}

// LatchFloor binds an unknown address to the leg that signalled from its IP, if
// latching is on and only one leg can be meant. It names that leg, or returns "".
func (e *Engine) LatchFloor(from netip.AddrPort) (unit, leg string) {
	e.legs.mu.RLock()
	refs := slices.Clone(e.legs.bySource[from.Addr()])
	e.legs.mu.RUnlock()
	if len(refs) > 1 {
		refs = slices.DeleteFunc(refs, func(r legRef) bool { return r.port != from.Port() })
	}
	if len(refs) != 1 || !e.Post(refs[0].actor.id, mcptt.Latch{Leg: refs[0].id, Addr: from}, true) {
		return "", ""
	}
	return refs[0].actor.id, refs[0].id
}
