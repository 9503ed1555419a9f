package sipmsg

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// ErrNoGeopriv reports a pidf body that is no location object.
var ErrNoGeopriv = errors.New("pidf without a geopriv element")

// ParsePIDFLO reads a location object (RFC 4119, RFC 5491). The position is that of the first point, the
// centre of the first shape that has one, or the mean of a polygon's corners. A civic address has no coordinate.
func ParsePIDFLO(data []byte) (Location, error) {
	root, err := parseXML(data, "presence")
	if err != nil {
		return Location{}, err
	}
	if root.find("geopriv") == nil {
		return Location{}, ErrNoGeopriv
	}
	for info := range root.all("location-info") {
		points, err := readPoints(info)
		if err != nil {
			return Location{}, err
		}
		if len(points) > 0 {
			return centre(points), nil
		}
	}
	return Location{}, nil
}

// readPoints reads GML positions, which in WGS 84 are latitude, longitude and perhaps height.
func readPoints(info element) (points []Location, err error) {
	dimensions := 2
	for _, n := range info {
		switch system := fields(n.attrs).first("srsName"); {
		case strings.HasSuffix(system, ":4979"):
			dimensions = 3
		case system != "" && !strings.HasSuffix(system, ":4326"):
			return nil, fmt.Errorf("coordinate system '%s' is not WGS 84", excerpt(system))
		}
	}
	var pairs [][]string
	if list := info.find("posList"); list != nil {
		for numbers := strings.Fields(list[0].text); len(numbers) > 0; numbers = numbers[min(dimensions, len(numbers)):] {
			pairs = append(pairs, numbers)
		}
	}
	for pos := range info.all("pos") {
		if pairs = append(pairs, strings.Fields(pos[0].text)); info.find("LinearRing") == nil {
			break
		}
	}
	for _, pair := range pairs {
		if len(pair) < 2 {
			return nil, errors.New("a position needs a latitude and a longitude")
		}
		latitude, bad := strconv.ParseFloat(pair[0], 64)
		longitude, worse := strconv.ParseFloat(pair[1], 64)
		if onGlobe := math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180; bad != nil || worse != nil || !onGlobe {
			return nil, fmt.Errorf("position '%s' is not on the globe", excerpt(pair[0]+" "+pair[1]))
		}
		points = append(points, Location{Latitude: latitude, Longitude: longitude, HasCoordinate: true})
	}
	return points, nil
}

func centre(points []Location) Location {
	first := points[0]
	if last := len(points) - 1; last > 0 && points[last] == first {
		points = points[:last] // A ring ends where it began.
	}
	var north, east float64
	for _, p := range points {
		north += p.Latitude - first.Latitude
		east += math.Remainder(p.Longitude-first.Longitude, 360) // The ring may cross the date line.
	}
	first.Latitude += north / float64(len(points))
	first.Longitude = math.Remainder(first.Longitude+east/float64(len(points)), 360)
	return first
}
