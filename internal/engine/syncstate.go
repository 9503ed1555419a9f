package engine

// syncState is how the unit in memory relates to the one in Redis.
type syncState uint8

const (
	// inSync: the unit is what Redis held at the actor's version.
	inSync syncState = iota
	// ahead: it has changes that Redis has not taken, but only from timers, packets and tasks.
	ahead
	// served: those changes include the outcome of a request, which no other replica knows of.
	served
	// declared: they include an emergency, a peril or an alert. No claim deposes this replica,
	// since nobody else could carry the declaration through.
	declared
	// deposed: another replica has claimed the room, and Redis could not be asked who owns it.
	deposed
	// servedDeposed: the claim came after this replica had served a request.
	servedDeposed

	// The same five, after Redis was found to have lost writes that it had confirmed.
	lost
	lostServed
	lostDeclared
	lostDeposed
	lostServedDeposed
)

// syncEvent is what moves an actor between syncStates. A successful write-back leads from each to inSync.
type syncEvent uint8

const (
	onUnsaved     syncEvent = iota // a change was journalled, or a commit's fate is unknown
	onRequest                      // a request changed the unit without Redis
	onDeclaration                  // an emergency, a peril or an alert began without Redis
	onClaim                        // another replica claimed the room while Redis was away
	onLoss                         // a conflict showed that Redis has gone back in time
	syncEvents
)

// next is the table of transitions.
func (s syncState) next(e syncEvent) syncState {
	return [...][syncEvents]syncState{
		// from:           onUnsaved, onRequest, onDeclaration, onClaim, onLoss
		inSync:            {ahead, served, declared, deposed, lost},
		ahead:             {ahead, served, declared, deposed, lost},
		served:            {served, served, declared, servedDeposed, lostServed},
		declared:          {declared, declared, declared, declared, lostDeclared},
		deposed:           {deposed, served, declared, deposed, lostDeposed},
		servedDeposed:     {servedDeposed, served, declared, servedDeposed, lostServedDeposed},
		lost:              {lost, lostServed, lostDeclared, lostDeposed, lost},
		lostServed:        {lostServed, lostServed, lostDeclared, lostServedDeposed, lostServed},
		lostDeclared:      {lostDeclared, lostDeclared, lostDeclared, lostDeclared, lostDeclared},
		lostDeposed:       {lostDeposed, lostServed, lostDeclared, lostDeposed, lostDeposed},
		lostServedDeposed: {lostServedDeposed, lostServed, lostDeclared, lostServedDeposed, lostServedDeposed},
	}[s][e]
}

func (s *syncState) on(e syncEvent) { *s = s.next(e) }

// unsaved reports whether the unit has to be written back.
func (s syncState) unsaved() bool { return s != inSync }

// storeLost reports whether Redis lacks more than what was journalled.
func (s syncState) storeLost() bool { return s >= lost }

// hasServed reports whether the unit holds the outcome of a request that Redis has not taken.
func (s syncState) hasServed() bool {
	return s != inSync && s != ahead && s != deposed && s != lost && s != lostDeposed
}

// isDeposed reports whether this replica has to leave the room alone, though the unit names it as owner.
func (s syncState) isDeposed() bool {
	return s == deposed || s == servedDeposed || s == lostDeposed || s == lostServedDeposed
}
