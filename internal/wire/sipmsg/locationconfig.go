package sipmsg

import (
	"fmt"
	"strconv"
	"strings"
	"time"
)

// The TriggerId values that Mayday gives out. A report names those that caused it.
const (
	TriggerConfigured = "configured"
	TriggerPeriodic   = "periodic"
	TriggerEmergency  = "emergency-periodic"
)

// LocationOrder is an mcptt-location-info body from the server: a reporting configuration
// (TS 24.379 13.2.2), or a request for one report (13.2.3).
type LocationOrder struct {
	// RequestID is set in a request, and then nothing else is.
	RequestID string
	// Interval is the time between reports, in whole seconds. EmergencyInterval takes its place during
	// the user's emergency, peril or alert. Zero asks for no periodic report.
	Interval, EmergencyInterval time.Duration
}

// ParseLocationOrder reads a location body. It reports false for one that orders nothing, as a report does not.
func ParseLocationOrder(data []byte) (order LocationOrder, ok bool, err error) {
	root, err := parseXML(data, "location-info")
	if err != nil {
		return order, false, err
	}
	if request := root.find("Request"); request != nil {
		order.RequestID = strings.Clone(request.attr("RequestId"))
		return order, order.RequestID != "", nil
	}
	configuration := root.find("Configuration")
	if configuration == nil {
		return order, false, nil
	}
	if order.Interval, err = readPeriod(configuration.find("TriggeringCriteria")); err == nil {
		order.EmergencyInterval, err = readPeriod(configuration.find("EmergencyTriggeringCriteria"))
	}
	return order, err == nil, err
}

func readPeriod(criteria element) (time.Duration, error) {
	if criteria == nil || criteria.find("PeriodicReport") == nil {
		return 0, nil
	}
	text := criteria.find("PeriodicReport")[0].text
	seconds, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return 0, fmt.Errorf("PeriodicReport is not a number of seconds: '%s'", excerpt(text))
	}
	return time.Duration(seconds) * time.Second, nil
}

// Marshal writes the body in the form and order of the schema (TS 24.379 F.3.2).
func (o LocationOrder) Marshal() []byte {
	w := newXML(`<location-info xmlns="` + namespaceLocation + `">`)
	if o.RequestID != "" {
		w.text(`<Request RequestId="`, o.RequestID, `"/></location-info>`)
		return w.Bytes()
	}
	// The shortest gap between reports must not hold back the one that is asked for when an emergency starts.
	const wanted = "<ServingEcgi/><GeographicalCoordinate/><minimumIntervalLength>1</minimumIntervalLength>"
	periodic := func(trigger string, interval time.Duration) {
		if interval > 0 {
			w.raw(`<PeriodicReport TriggerId="`, trigger, `">`, strconv.Itoa(int(interval/time.Second)), "</PeriodicReport>")
		}
	}
	w.raw(`<Configuration ConfigScope="Full"><NonEmergencyLocationInformation>`, wanted, "</NonEmergencyLocationInformation>",
		"<EmergencyLocationInformation>", wanted, "</EmergencyLocationInformation><TriggeringCriteria>")
	if periodic(TriggerPeriodic, o.Interval); o.Interval > 0 {
		w.raw(`<McpttSignallingEvent><LocationConfigurationReceived TriggerId="`, TriggerConfigured, `"/></McpttSignallingEvent>`)
	}
	w.raw("<GeographicalAreaChange/></TriggeringCriteria>") // The schema demands the element, even empty.
	if o.EmergencyInterval > 0 {
		w.raw("<anyExt><EmergencyTriggeringCriteria>")
		periodic(TriggerEmergency, o.EmergencyInterval)
		w.raw("<GeographicalAreaChange/></EmergencyTriggeringCriteria></anyExt>")
	}
	w.raw("</Configuration></location-info>")
	return w.Bytes()
}
