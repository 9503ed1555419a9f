package offnet

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// TS 24.379 gives the location no octet layout. Ours is a geo URI (RFC 5870) as text,
// which is readable in a capture and which no binary encoding is mistaken for.
const geoScheme = "geo:"

var errLocation = errors.New("location must be LATITUDE,LONGITUDE in degrees, within ±90 and ±180")

// Location is a point in WGS 84, in degrees north and east.
type Location struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
}

// ParseLocation reads the form that String writes, such as "-33.8688,151.2093".
func ParseLocation(s string) (*Location, error) {
	north, east, _ := strings.Cut(s, ",")
	latitude, err1 := strconv.ParseFloat(strings.TrimSpace(north), 64)
	longitude, err2 := strconv.ParseFloat(strings.TrimSpace(east), 64)
	l := &Location{latitude, longitude}
	if err1 != nil || err2 != nil || !l.valid() {
		return nil, errLocation
	}
	return l, nil
}

func (l Location) valid() bool { return math.Abs(l.Latitude) <= 90 && math.Abs(l.Longitude) <= 180 }

// String returns "LATITUDE,LONGITUDE".
func (l Location) String() string {
	return strconv.FormatFloat(l.Latitude, 'f', -1, 64) + "," + strconv.FormatFloat(l.Longitude, 'f', -1, 64)
}

// parseGeo returns nil for all but a geo URI. Its altitude and parameters are passed over.
func parseGeo(s string) *Location {
	s, isGeo := strings.CutPrefix(s, geoScheme)
	s, _, _ = strings.Cut(s, ";")
	numbers := strings.SplitN(s, ",", 3)
	if !isGeo || len(numbers) < 2 {
		return nil
	}
	l, _ := ParseLocation(numbers[0] + "," + numbers[1])
	return l
}
