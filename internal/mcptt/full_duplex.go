package mcptt

// alwaysHeard reports whether a leg is in a private call without floor control (11.1.2).
// A plain phone that is called by a handset with a floor line has its keys instead.
func (u *Unit) alwaysHeard(leg *Leg) bool {
	return leg.Phase == Joined && !leg.Media.Floor.Addr.IsValid() && u.Private() && (u.Head.Call.FullDuplex || !leg.Plain)
}

// FullDuplex lists the channels that are heard whoever has the floor.
func (u *Unit) FullDuplex() (channels []string) {
	if !u.Private() {
		return nil
	}
	for _, id := range u.Legs.ids() {
		if leg := u.Legs.row(id); u.alwaysHeard(&leg) && leg.Channel != "" {
			channels = append(channels, leg.Channel)
		}
	}
	return channels
}
