package sipmsg

import (
	"fmt"
	"math"
	"testing"

	"pgregory.net/rapid"
)

func report(point string) []byte {
	return []byte(`<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0"><Report ReportType="Emergency"><CurrentLocation>` +
		`<CurrentCoordinate>` + point + `</CurrentCoordinate></CurrentLocation></Report></location-info>`)
}

// near allows the one step that TS 23.032 6.1 rounds away. 180 east is 180 west.
func near(a, b Location) bool {
	return a.HasCoordinate && math.Abs(a.Latitude-b.Latitude) <= latitudeStep &&
		math.Abs(math.Remainder(a.Longitude-b.Longitude, 360)) <= longitudeStep
}

// TS 23.032 6.1 and 7.3.1.
func TestCoordinates(t *testing.T) {
	for name, c := range map[string]struct {
		north, east         float64
		latitude, longitude int
	}{
		"north east":            {48, 2, 4473924, 93206},
		"south east":            {-33.8688, 151.2093, 11545408, 7046864},
		"north west":            {40.7128, -74.0060, 3794707, 13328286},
		"south west":            {-45, -90, 0xC00000, 0xC00000},
		"origin":                {0, 0, 0, 0},
		"just west of 0":        {0, -0.00001, 0, 0xFFFFFF},
		"west of the date line": {0, 179.99999, 0, 0x7FFFFF},
		"east of the date line": {0, -179.99997, 0, 0x800001},
		"north pole, 180 east":  {90, 180, 0x7FFFFF, 0x800000},
		"south pole, 180 west":  {-90, -180, 0xFFFFFF, 0x800000},
	} {
		t.Run(name, func(t *testing.T) {
			want := Location{c.north, c.east, true, true}
			equal(t, xpath(t, want.Marshal(), "concat(//@ReportType, ' ', name(//*[@type]), ' ', (//*[@type])[1], ' ', (//*[@type])[2])"),
				fmt.Sprint("Emergency longitude ", c.longitude, c.latitude))
			for _, form := range []string{
				`<longitude type="Normal"><threebytes>%d</threebytes></longitude><latitude type="Normal"><threebytes>%d</threebytes></latitude>`,
				`<latitude> %[2]d </latitude><longitude>%[1]d</longitude>`,
			} {
				got, err := ParseLocation(report(fmt.Sprintf(form, c.longitude, c.latitude)))
				if err != nil || !near(got, want) || !got.Emergency {
					t.Errorf("read %+v, %v", got, err)
				}
			}
		})
	}
}

func TestAnyPointSurvives(t *testing.T) {
	check := rapid.Custom(func(t *rapid.T) Location {
		return Location{rapid.Float64Range(-90, 90).Draw(t, "north"), rapid.Float64Range(-180, 180).Draw(t, "east"), true, false}
	})
	for seed := range 1000 {
		want := check.Example(seed)
		if got, err := ParseLocation(want.Marshal()); err != nil || !near(got, want) {
			t.Fatalf("%+v came back as %+v, %v", want, got, err)
		}
	}
}

func TestLocationWithoutCoordinate(t *testing.T) {
	for _, data := range [][]byte{
		[]byte("<location-info><Report><CurrentLocation><CurrentServingEcgi>1</CurrentServingEcgi></CurrentLocation></Report></location-info>"),
		[]byte("<location-info><Request/></location-info>"),
		Location{Latitude: 91, HasCoordinate: true}.Marshal(),
		Location{Longitude: math.NaN(), HasCoordinate: true}.Marshal(),
	} {
		got, err := ParseLocation(data)
		noError(t, err)
		equal(t, got, Location{})
	}
}

func TestMalformedLocation(t *testing.T) {
	for point, cause := range map[string]string{
		"<latitude>1</latitude>":                                "without a longitude",
		"<latitude>16777216</latitude><longitude>1</longitude>": "latitude is not a 24-bit number: '16777216'",
		"<latitude>1</latitude><longitude>-2.5</longitude>":     "longitude is not a 24-bit number: '-2.5'",
	} {
		got, err := ParseLocation(report(point))
		wantError(t, err, cause)
		equal(t, got.HasCoordinate, false)
	}
}

func FuzzLocation(f *testing.F) {
	f.Add(Location{-33.8688, 151.2093, true, true}.Marshal())
	f.Add(report("<latitude>8388608</latitude><longitude>8388608</longitude>"))
	f.Fuzz(func(t *testing.T, data []byte) { roundTrip(t, data, ParseLocation, Location.Marshal) })
}
