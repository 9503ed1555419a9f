package hook

import (
	"context"
	"errors"
	"fmt"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// place is where a request says that its sender is: in an MCPTT report or, failing that, in PIDF-LO.
func (c content) place() (place *mcptt.Location, err error) {
	if c.location != nil {
		place, err = locationOf(c.location)
	}
	if c.pidf == nil || place != nil && place.HasCoordinate {
		return place, err
	}
	other, bad := placeInPIDF(c.pidf)
	if other != nil && (other.HasCoordinate || place == nil) {
		return other, nil
	}
	if place == nil && err == nil {
		err = bad
	}
	return place, err
}

// placeInPIDF returns nil for a pidf that is no location object.
func placeInPIDF(pidf []byte) (*mcptt.Location, error) {
	l, err := sipmsg.ParsePIDFLO(pidf)
	switch {
	case errors.Is(err, sipmsg.ErrNoGeopriv):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("pidf: %w", err)
	}
	return &mcptt.Location{HasCoordinate: l.HasCoordinate, Latitude: l.Latitude, Longitude: l.Longitude}, nil
}

// report takes a MESSAGE with no indication: a location report (TS 24.379 13.2.4), or none of Mayday's business.
func (x *exchange) report(a *ask) (verdict, error) {
	if a.Location == nil {
		return verdict{Action: relay}, nil
	}
	take := func() (verdict, error) { return x.answer(x.locate(a.Location)), nil }
	if x.Engine.InDistress(x.user) && x.everyday.Allow(x.user, a.Key, x.Now()) {
		return take() // Rescuers go by it, so no load sheds it.
	}
	if v, refused := x.stranger(); refused {
		return v, nil
	}
	return x.ordinary(take)
}

func (x *exchange) locate(place *mcptt.Location) mcptt.Verdict {
	if place.HasCoordinate && x.Positions.Note(x.user, place)(x.ctx) != nil {
		return mcptt.StoreDown.Because("The position cannot be stored now; try again.", mcptt.Indications{})
	}
	return mcptt.Verdict{Status: 200}
}

// locateLater keeps the position that came with an allowed request, which does not wait for Redis.
func (x *exchange) locateLater(l *mcptt.Location) {
	store, ctx := x.Positions.Note(x.user, l), context.WithoutCancel(x.ctx)
	go func() { _ = store(ctx) }() // This replica has it, and the next report replaces it anyway.
}
