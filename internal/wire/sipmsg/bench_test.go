package sipmsg

import (
	"strings"
	"testing"

	"github.com/emiago/sipgo/sip"
)

// BenchmarkEmergencyInvite reads headers, multipart, mcptt-info and SDP, and writes the
// media server's SDP. For scale, sipgo reads the same message and leaves the body alone.
func BenchmarkEmergencyInvite(b *testing.B) {
	raw := invite()
	b.Run("whole", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			if _, info, audio := readInvite(b, raw); info.Emergency != True || audio == nil {
				b.Fatal("misread")
			}
		}
	})
	b.Run("headers", func(b *testing.B) { measure(b, Parse, raw) })
	b.Run("headers by sipgo", func(b *testing.B) { measure(b, sip.ParseMessage, raw) })
}

func BenchmarkParseInfo(b *testing.B) {
	b.Run("plain", func(b *testing.B) { measure(b, ParseInfo, []byte(emergencyInfo)) })
	b.Run("by encoding/xml", func(b *testing.B) { measure(b, ParseInfo, []byte(emergencyInfo+"<!-- -->")) })
	b.Run("worst case", func(b *testing.B) {
		measure(b, ParseInfo, []byte(params(strings.Repeat("a<b/>", MaxMessage/5-30))))
	})
}

func BenchmarkParseSDP(b *testing.B) { measure(b, ParseSDP, []byte(crlf(offer))) }

func BenchmarkMarshalInfo(b *testing.B) {
	b.ReportAllocs()
	info := fullInfo()
	for b.Loop() {
		info.Marshal()
	}
}

func measure[T any](b *testing.B, parse func([]byte) (T, error), data []byte) {
	b.ReportAllocs()
	for b.Loop() {
		if _, err := parse(data); err != nil {
			b.Fatal(err)
		}
	}
}
