package api

import (
	"cmp"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"mcptt.example/mayday/internal/mcptt"
)

// maxNearest is how many members are listed.
const maxNearest = 8

// Nearest lists the members who last reported from closest to a point.
type Nearest struct {
	Members []Neighbour `json:"members"`
	// Unplaced counts the members with no position that is recent enough.
	Unplaced int `json:"unplaced"`
}

// Neighbour is where a member is, seen from the point.
type Neighbour struct {
	mcptt.Sighting
	Name   string  `json:"name,omitempty"`
	Metres float64 `json:"metres"`
	// Bearing is in degrees from true north.
	Bearing float64 `json:"bearing"`
}

// nearest measures from the incident's position or, with user, from that user's latest.
func (h *Handler) nearest(r *request) (Nearest, error) {
	query, err := r.query("user")
	if err != nil {
		return Nearest{}, err
	}
	in, err := h.findIncident(r)
	if err != nil {
		return Nearest{}, err
	}
	from := in.Position
	if query.Has("user") {
		user, err := canonical("user", query.Get("user"))
		if err != nil {
			return Nearest{}, err
		}
		if user != from.User {
			record, _ := h.record(r.Context(), &in) // What could be read will do.
			from = record.LastSighting(user)
		}
	}
	if from.User == "" {
		return Nearest{}, problem(http.StatusNotFound, "no_position", "No position is on record to measure from.")
	}
	d, users, nearest := h.Directory(), pairUsers(in.Unit), Nearest{Members: []Neighbour{}}
	if group := d.Groups[in.Unit]; group != nil {
		for _, m := range group.Members {
			users = append(users, m.ID)
		}
	}
	for _, user := range slices.DeleteFunc(users, func(user string) bool { return user == from.User }) {
		p, ok := h.Position(user)
		if !ok {
			nearest.Unplaced++
			continue
		}
		n := Neighbour{Sighting: mcptt.Sighting{User: user, Time: p.At.Truncate(time.Millisecond), Latitude: p.Latitude, Longitude: p.Longitude}, Name: userName(d, user)}
		n.Metres, n.Bearing = course(from, n.Sighting)
		nearest.Members = append(nearest.Members, n)
	}
	slices.SortFunc(nearest.Members, func(a, b Neighbour) int {
		return cmp.Or(cmp.Compare(a.Metres, b.Metres), strings.Compare(a.User, b.User))
	})
	nearest.Members = nearest.Members[:min(len(nearest.Members), maxNearest)]
	return nearest, nil
}

// course is the distance along the great circle, and the bearing at which it sets out, each rounded.
func course(from, to mcptt.Sighting) (metres, bearing float64) {
	const radian, earthRadius = math.Pi / 180, 6_371_009
	sinFrom, cosFrom := math.Sincos(from.Latitude * radian)
	sinTo, cosTo := math.Sincos(to.Latitude * radian)
	sinApart, cosApart := math.Sincos((to.Longitude - from.Longitude) * radian)
	east, north := cosTo*sinApart, cosFrom*sinTo-sinFrom*cosTo*cosApart
	arc := math.Atan2(math.Hypot(east, north), sinFrom*sinTo+cosFrom*cosTo*cosApart)
	return math.Round(arc * earthRadius), math.Mod(math.Round(math.Atan2(east, north)/radian)+360, 360)
}
