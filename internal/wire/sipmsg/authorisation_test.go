package sipmsg

import (
	"errors"
	"math"
	"strings"
	"testing"
	"time"
)

const (
	logOnInfo = `<mi:mcpttinfo xmlns:mi="urn:3gpp:ns:mcpttInfo:1.0"><mi:mcptt-Params><mi:mcptt-client-id>radio-1</mi:mcptt-client-id>
<mi:mcptt-access-token type="Normal"> <mi:mcpttString>a.b.c</mi:mcpttString> </mi:mcptt-access-token></mi:mcptt-Params></mi:mcpttinfo>`
	logOnSettings = `<poc-settings xmlns="urn:oma:params:xml:ns:poc:poc-settings" xmlns:s="urn:3gpp:mcsSettings:1.0"><entity id="radio-1">
<am-settings><answer-mode>Manual</answer-mode></am-settings><s:selected-user-profile-index><s:user-profile-index>2</s:user-profile-index>
</s:selected-user-profile-index></entity></poc-settings>`
)

func TestAuthorisation(t *testing.T) {
	a, err := ParseAuthorisation([]byte(logOnInfo))
	noError(t, err)
	equal(t, a, Authorisation{Token: "a.b.c", ClientID: "radio-1"})
	_, err = ParseAuthorisation([]byte(strings.Replace(logOnInfo, `"Normal"`, `"Encrypted"`, 1)))
	equal(t, errors.Is(err, ErrEncrypted), true)

	s, err := ParseSettings([]byte(logOnSettings))
	noError(t, err)
	equal(t, s, Settings{ClientID: "radio-1", AnswerMode: "manual", ProfileIndex: 2})
	_, err = ParseSettings([]byte(strings.Replace(logOnSettings, "Manual", "never", 1)))
	equal(t, err.Error(), "answer-mode is neither automatic nor manual: 'never'")
}

func TestContactAndEvent(t *testing.T) {
	m, err := Parse([]byte("REGISTER sip:d SIP/2.0\r\nf: <sip:a@d>\r\nt: <sip:a@d>\r\ni: 1\r\nCSeq: 1 REGISTER\r\no: Presence ; id=7\r\n" +
		`m: "A, B" <sip:a@192.0.2.1;transport=tcp>;+sip.instance="<urn:gsma:imei:1-2-3;svn=4>";expires=60, <sip:b@d>` + "\r\n\r\n"))
	noError(t, err)
	equal(t, m.Contact(), Contact{URI: "sip:a@192.0.2.1;transport=tcp", Instance: "urn:gsma:imei:1-2-3;svn=4", Expires: "60"})
	name, id := m.Event()
	equal(t, name+" "+id, "presence 7")
}

func TestPresenceAboutSomethingElse(t *testing.T) {
	const open = `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="sip:a@d"`
	for document, want := range map[string]error{
		` xmlns:f="x"><tuple id="1"><status><f:functionalAlias functionalAliasID="sip:pump@d"/></status></tuple>`: ErrFunctionalAlias,
		` xmlns:f="x"><tuple id="1"><status/></tuple><f:p-id-fa>1</f:p-id-fa>`:                                    ErrFunctionalAlias,
		` xmlns:f="urn:3gpp:ns:mcpttPresInfoFA:1.0"><tuple id="1"><status/></tuple>`:                              ErrFunctionalAlias,
		`><tuple id="1"><status><basic>open</basic></status></tuple>`:                                             ErrPlainPresence,
		`><tuple id="1"><status><basic>open</basic><affiliation group="sip:g@d"/></status></tuple>`:               nil,
		`><tuple id="1"><status/></tuple>`:                                                                        nil,
	} {
		if _, err := ParsePresence([]byte(open + document + "</presence>")); !errors.Is(err, want) {
			t.Errorf("%s: %v, want %v", document, err, want)
		}
	}
}

func locationObject(shape string) []byte {
	return []byte(`<presence xmlns="urn:ietf:params:xml:ns:pidf" xmlns:gp="urn:ietf:params:xml:ns:pidf:geopriv10" xmlns:g="http://www.opengis.net/gml">` +
		`<tuple id="1"><status><gp:geopriv><gp:location-info>` + shape + `</gp:location-info></gp:geopriv></status></tuple></presence>`)
}

func TestPIDFLO(t *testing.T) {
	const flat, high = ` srsName="urn:ogc:def:crs:EPSG::4326">`, ` srsName="urn:ogc:def:crs:EPSG::4979">`
	ring := func(inside string) string {
		return "<g:exterior><g:LinearRing>" + inside + "</g:LinearRing></g:exterior></g:Polygon>"
	}
	for shape, want := range map[string][2]float64{
		"<g:Point" + flat + "<g:pos>10.5 20.25</g:pos></g:Point>":                                              {10.5, 20.25},
		"<g:Point" + high + "<g:pos>-33.5 151 26</g:pos></g:Point>":                                            {-33.5, 151},
		"<Circle" + flat + "<g:pos>42\n-73</g:pos><radius>850</radius></Circle>":                               {42, -73},
		"<g:Polygon" + flat + ring("<g:pos>0 0</g:pos><g:pos>0 3</g:pos><g:pos>3 0</g:pos><g:pos>0 0</g:pos>"): {1, 1},
		"<g:Polygon" + high + ring("<g:posList>0 179 9 0 -178 9 2 -178 9 2 179 9 0 179 9</g:posList>"):         {1, -179.5},
	} {
		l, err := ParsePIDFLO(locationObject(shape))
		if err != nil || !l.HasCoordinate || math.Abs(l.Latitude-want[0])+math.Abs(l.Longitude-want[1]) > 1e-9 {
			t.Errorf("%s: %+v, %v; want %v", shape, l, err, want)
		}
	}
	civic, err := ParsePIDFLO(locationObject("<civicAddress><country>NO</country></civicAddress>"))
	noError(t, err)
	equal(t, civic, Location{})
	for _, shape := range []string{"<g:pos>91 0</g:pos>", "<g:pos>NaN 0</g:pos>", "<g:pos>1</g:pos>", `<g:Point srsName="EPSG:3857"><g:pos>1 1</g:pos></g:Point>`} {
		if l, err := ParsePIDFLO(locationObject(shape)); err == nil {
			t.Errorf("%s was read as %+v", shape, l)
		}
	}
}

func TestLocationOrder(t *testing.T) {
	const body = `<location-info><Configuration><TriggeringCriteria><PeriodicReport TriggerId="a">120</PeriodicReport></TriggeringCriteria>
<anyExt><EmergencyTriggeringCriteria><PeriodicReport TriggerId="b">5</PeriodicReport></EmergencyTriggeringCriteria></anyExt></Configuration></location-info>`
	order, ok, err := ParseLocationOrder([]byte(body))
	noError(t, err)
	equal(t, ok, true)
	equal(t, order, LocationOrder{Interval: 2 * time.Minute, EmergencyInterval: 5 * time.Second})
	_, ok, err = ParseLocationOrder(Location{}.MarshalReport("1", "a"))
	noError(t, err)
	equal(t, ok, false)
}

func FuzzAuthorisation(f *testing.F) {
	f.Add([]byte(logOnInfo))
	f.Add([]byte(logOnSettings))
	f.Fuzz(func(t *testing.T, data []byte) {
		roundTrip(t, data, ParseAuthorisation, Authorisation.Marshal)
		roundTrip(t, data, ParseSettings, Settings.Marshal)
	})
}

func FuzzLocationOrder(f *testing.F) {
	f.Add(LocationOrder{Interval: time.Minute, EmergencyInterval: time.Second}.Marshal())
	f.Add(LocationOrder{RequestID: "a<b"}.Marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		roundTrip(t, data, func(data []byte) (LocationOrder, error) {
			order, _, err := ParseLocationOrder(data)
			return order, err
		}, LocationOrder.Marshal)
	})
}

func FuzzPIDFLO(f *testing.F) {
	f.Add(locationObject("<g:pos>10.5 20.25</g:pos>"))
	f.Add(locationObject("<g:LinearRing><g:posList>0 179 0 -178 2 -178</g:posList></g:LinearRing>"))
	f.Fuzz(func(t *testing.T, data []byte) {
		l, err := ParsePIDFLO(data)
		if err != nil {
			checkErrorText(t, err)
		} else if onGlobe := math.Abs(l.Latitude) <= 90.000001 && math.Abs(l.Longitude) <= 180; !onGlobe {
			t.Errorf("%+v is not on the globe", l)
		}
	})
}

func FuzzXCAPDiff(f *testing.F) {
	f.Add([]byte(`<d:xcap-diff xmlns:d="urn:ietf:params:xml:ns:xcap-diff" xcap-root="http://x/"><d:document new-etag="1" sel="a&amp;b"/></d:xcap-diff>`))
	f.Fuzz(func(t *testing.T, data []byte) { roundTrip(t, data, ParseXCAPDiff, XCAPDiff.Marshal) })
}
