package audio

import "testing"

// Silence, both extremes, and the start of the second segment.
func TestMuLaw(t *testing.T) {
	for code, sample := range map[byte]int{0xff: 0, 0x80: 32124, 0x00: -32124, 0xef: 132} {
		if decode(code) != sample || encode(sample) != code {
			t.Errorf("%#x is %d, and %d is %#x", code, decode(code), sample, encode(sample))
		}
	}
}

func TestTones150HzApartAreToldApart(t *testing.T) {
	for hz := 200.0; hz <= 3400; hz += 37 {
		var r Recording
		for i := range uint32(10) {
			r = append(r, Frame(hz, i*frameSamples))
		}
		if !r.Has(hz) || !r.Lacks(hz+150) || !r.Lacks(hz-150) {
			t.Errorf("%v Hz: %d frames, %d above and %d below", hz, r.Count(hz), r.Count(hz+150), r.Count(hz-150))
		}
	}
	if (Recording{}).Has(440) || (Recording{nil, nil, nil}).Has(440) {
		t.Error("nothing was heard as a tone")
	}
}
