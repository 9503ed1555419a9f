package mcptt

// inBroadcast reports whether the call is a broadcast group call (4.12), in which only the originator talks.
// It stops being one once somebody else has an emergency or a peril, since they have to be answered.
func (u *Unit) inBroadcast() bool {
	if !u.Head.Call.Broadcast {
		return false
	}
	for _, user := range u.Head.Initiators {
		if user != u.Head.Call.Originator {
			return false
		}
	}
	return true
}

// listensOnly reports whether a leg is denied the floor, short of an emergency of its own.
func (u *Unit) listensOnly(leg *Leg) bool {
	return leg.ReceiveOnly || u.inBroadcast() && leg.User != u.Head.Call.Originator
}

// broadcastOver reports whether an ordinary broadcast has lost the only user who may talk in it.
func (u *Unit) broadcastOver() bool {
	return u.Head.Call.Broadcast && u.CallType() == Normal && u.Alerts.Len() == 0 && !u.inCall(u.Head.Call.Originator)
}
