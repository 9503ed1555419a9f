package directory

import (
	"encoding/hex"
	"fmt"
	"math"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
)

// readMBMS has no default for what the bearer was activated with: a modification must
// repeat those values (TS 29.468 6.4.6), and a cancel restores the normal ARP.
func (b *builder) readMBMS(entry textfile.Value) *mcptt.MBMSBearer {
	m := &mcptt.MBMSBearer{}
	keys := []string{"tmgi", "flow_id", "qci", "max_bitrate", "guaranteed_bitrate", "arp"}
	given, errors := map[string]bool{}, b.report.Errors
	entry.Fields(keys, func(v textfile.Value) {
		given[v.Key] = true
		switch v.Key {
		case "tmgi":
			m.TMGI = textfile.Parse(v, parseTMGI)
		case "flow_id":
			m.FlowID = uint16(v.Int(0, math.MaxUint16))
		case "qci":
			m.QCI = v.Int(1, 254)
		case "max_bitrate":
			m.MaxBitrate = uint32(v.Int(1, math.MaxInt32))
		case "guaranteed_bitrate":
			m.GuaranteedBitrate = uint32(v.Int(1, math.MaxInt32))
		case "arp":
			b.readARPs(v, m)
		}
	})
	if b.report.Errors > errors {
		return m
	}
	for _, key := range keys {
		b.require(entry, key, given[key], b.report.Errors)
	}
	if m.MaxBitrate > 0 && m.GuaranteedBitrate > m.MaxBitrate {
		entry.Errorf("guaranteed_bitrate %d is above max_bitrate %d", m.GuaranteedBitrate, m.MaxBitrate)
	}
	return m
}

func parseTMGI(s string) ([6]byte, error) {
	digits := strings.NewReplacer(" ", "", "-", "", ":", "").Replace(strings.TrimPrefix(strings.ToLower(s), "0x"))
	raw, err := hex.DecodeString(digits)
	if err != nil || len(raw) != 6 {
		return [6]byte{}, fmt.Errorf("want 12 hexadecimal digits (service ID, then PLMN), not %s", textfile.Quote(s))
	}
	return [6]byte(raw), nil
}

func (b *builder) readARPs(entry textfile.Value, m *mcptt.MBMSBearer) {
	errors := b.report.Errors
	states := map[string]*mcptt.ARP{"normal": &m.Normal, "imminent_peril": &m.ImminentPeril, "emergency": &m.Emergency}
	entry.Fields([]string{"normal", "imminent_peril", "emergency"}, func(v textfile.Value) { *states[v.Key] = b.readARP(v) })
	if m.ImminentPeril.Level == 0 {
		m.ImminentPeril = m.Emergency
	}
	b.require(entry, "normal", m.Normal.Level != 0, errors)
	b.require(entry, "emergency", m.Emergency.Level != 0, errors)
	if b.report.Errors == errors && (m.Emergency.Level > m.ImminentPeril.Level || m.ImminentPeril.Level > m.Normal.Level) {
		entry.Errorf("reversed priorities: the levels are emergency %d, imminent_peril %d and normal %d, but 1 is the highest",
			m.Emergency.Level, m.ImminentPeril.Level, m.Normal.Level)
	}
}

func (b *builder) readARP(entry textfile.Value) mcptt.ARP {
	// The defaults are those of TS 29.212 5.3.46 and 5.3.47.
	arp, errors := mcptt.ARP{Preemptible: true}, b.report.Errors
	entry.Fields([]string{"level", "pci", "pvi"}, func(v textfile.Value) {
		switch v.Key {
		case "level":
			arp.Level = v.Int(1, 15)
		case "pci":
			arp.MayPreempt = textfile.Parse(v, parsePreemption)
		case "pvi":
			arp.Preemptible = textfile.Parse(v, parsePreemption)
		}
	})
	b.require(entry, "level", arp.Level != 0, errors)
	return arp
}

// parsePreemption refuses digits, because on the wire 0 means enabled.
func parsePreemption(s string) (bool, error) {
	if s == "0" || s == "1" {
		return false, fmt.Errorf("want true or false; %s is ambiguous, since Diameter writes 0 for enabled", s)
	}
	return textfile.ParseBool(s)
}
