package sipmsg

import (
	"net/netip"
	"strconv"
	"strings"
)

const (
	refusedFloor = "m=application 0 udp MCPTT"
	floorFormat  = "a=fmtp:MCPTT"
)

// FloorLine is the floor control section of a description (TS 24.380 12.1.2 and 14).
type FloorLine struct {
	Addr            netip.AddrPort
	Queueing        bool // mc_queueing
	ImplicitRequest bool // mc_implicit_request
	Granted         bool // mc_granted
	HasPriority     bool
	Priority        int // mc_priority, 0 to 255
	// SSRC is mc_floor_ssrc: what the other side has to put in its floor messages to this one. Zero is none.
	SSRC uint32
}

// parseFloorLine skips parameters that it cannot read: none is worth refusing a call for.
func parseFloorLine(addr netip.AddrPort, medium section) *FloorLine {
	f := &FloorLine{Addr: addr}
	separator := func(r rune) bool { return r == ';' || r == ':' || r == ',' || r == ' ' || r == '\t' }
	for _, line := range medium {
		if len(line) < len(floorFormat) || !strings.EqualFold(line[:len(floorFormat)], floorFormat) {
			continue
		}
		for item := range strings.FieldsFuncSeq(strings.ToLower(line[len(floorFormat):]), separator) {
			switch name, value, _ := strings.Cut(item, "="); name {
			case "mc_queueing":
				f.Queueing = true
			case "mc_implicit_request":
				f.ImplicitRequest = true
			case "mc_granted":
				f.Granted = true
			case "mc_floor_ssrc":
				if n, err := strconv.ParseUint(value, 10, 32); err == nil {
					f.SSRC = uint32(n)
				}
			case "mc_priority":
				if n, err := strconv.ParseUint(value, 10, 8); err == nil {
					f.Priority, f.HasPriority = int(n), true
				}
			}
		}
	}
	return f
}

// section has a c= line of its own, since floor control and audio end at different servers.
func (f *FloorLine) section() section {
	lines := section{"m=application " + strconv.Itoa(int(f.Addr.Port())) + " udp MCPTT", connectionLine(f.Addr.Addr())}
	var params []string
	if f.Queueing {
		params = append(params, "mc_queueing")
	}
	if f.HasPriority {
		params = append(params, "mc_priority="+strconv.Itoa(min(max(f.Priority, 0), 255)))
	}
	if f.Granted {
		params = append(params, "mc_granted")
	}
	if f.ImplicitRequest {
		params = append(params, "mc_implicit_request")
	}
	if f.SSRC != 0 {
		params = append(params, "mc_floor_ssrc="+strconv.FormatUint(uint64(f.SSRC), 10))
	}
	if len(params) > 0 {
		lines = append(lines, floorFormat+" "+strings.Join(params, ";"))
	}
	return lines
}
