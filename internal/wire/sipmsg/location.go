package sipmsg

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

const namespaceLocation = "urn:3gpp:ns:mcpttLocationInfo:1.0"

// TS 23.032 6.1 gives each coordinate 24 bits: sign and magnitude for
// latitude, two's complement for longitude.
const (
	signBit       = 1 << 23
	latitudeStep  = 90.0 / (1 << 23)
	longitudeStep = 360.0 / (1 << 24)
)

// Location is the report in an mcptt-location-info body (TS 24.379 F.3).
type Location struct {
	Latitude, Longitude float64 // degrees north and east
	HasCoordinate       bool    // a report may name only a cell
	Emergency           bool    // the report's type
}

// ParseLocation reads a location body. One without a coordinate is no error.
func ParseLocation(data []byte) (Location, error) {
	root, err := parseXML(data, "location-info")
	if err != nil {
		return Location{}, err
	}
	report := root.find("report")
	if report == nil {
		return Location{}, nil
	}
	l := Location{Emergency: strings.EqualFold(report.attr("ReportType"), "Emergency")}
	point := report.find("currentcoordinate")
	if point == nil {
		return l, nil
	}
	latitude, err := readCoordinate(point, "latitude")
	if err != nil {
		return l, err
	}
	longitude, err := readCoordinate(point, "longitude")
	if err != nil {
		return l, err
	}
	if latitude >= signBit {
		latitude = signBit - latitude
	}
	if longitude >= signBit {
		longitude -= 2 * signBit
	}
	l.Latitude, l.Longitude = float64(latitude)*latitudeStep, float64(longitude)*longitudeStep
	l.HasCoordinate = true
	return l, nil
}

func readCoordinate(point element, name string) (int, error) {
	e := point.find(name)
	if e == nil {
		if point.encrypted() {
			return 0, fmt.Errorf("%w in CurrentCoordinate", ErrEncrypted)
		}
		return 0, fmt.Errorf("location without a %s", name)
	}
	value, err := e.value()
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseUint(value, 10, 24)
	if err != nil {
		return 0, fmt.Errorf("%s is not a 24-bit number: '%s'", name, excerpt(value))
	}
	return int(n), nil
}

// Marshal writes a location report. A coordinate that is not on the globe is left out.
func (l Location) Marshal() []byte { return l.MarshalReport("", "") }

// MarshalReport also names the request that the report answers, or the trigger that caused it.
func (l Location) MarshalReport(requestID, trigger string) []byte {
	reportType := "NonEmergency"
	if l.Emergency {
		reportType = "Emergency"
	}
	w := newXML(`<location-info xmlns="` + namespaceLocation + `"><Report`)
	if requestID != "" {
		w.text(` ReportID="`, requestID, `"`)
	}
	w.raw(` ReportType="`, reportType, `">`)
	if trigger != "" {
		w.text("<TriggerId>", trigger, "</TriggerId>")
	}
	w.raw("<CurrentLocation>")
	if l.HasCoordinate && math.Abs(l.Latitude) <= 90 && math.Abs(l.Longitude) <= 180 {
		latitude := min(int(math.Abs(l.Latitude)/latitudeStep), signBit-1)
		if l.Latitude < 0 {
			latitude |= signBit
		}
		longitude := int(math.Floor(l.Longitude/longitudeStep)) & (2*signBit - 1)
		w.raw(`<CurrentCoordinate><longitude type="Normal"><threebytes>`, strconv.Itoa(longitude),
			`</threebytes></longitude><latitude type="Normal"><threebytes>`, strconv.Itoa(latitude),
			`</threebytes></latitude></CurrentCoordinate>`)
	}
	w.raw("</CurrentLocation></Report></location-info>")
	return w.Bytes()
}
