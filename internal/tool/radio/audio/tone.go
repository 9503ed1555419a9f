package audio

import (
	"math"
	"math/bits"
)

const (
	sampleRate   = 8000
	frameSamples = 160
	// amplitude is that of the test tone; threshold is 18 dB below it.
	amplitude, threshold = 8000, 1000
	bias                 = 0x84 // G.711 mu-law
)

func encode(sample int) byte {
	sign := 0
	if sample < 0 {
		sign, sample = 0x80, -sample
	}
	sample = min(sample+bias, 0x7fff)
	segment := bits.Len(uint(sample)) - 8
	return ^byte(sign | segment<<4 | sample>>(segment+3)&0x0f)
}

func decode(b byte) int {
	b = ^b
	sample := (int(b&0x0f)<<3+bias)<<(b>>4&7) - bias
	if b&0x80 != 0 {
		return -sample
	}
	return sample
}

// Frame returns 20 ms of a tone as PCMU, starting at the given sample.
func Frame(hz float64, start uint32) []byte {
	frame := make([]byte, frameSamples)
	for i := range frame {
		frame[i] = encode(int(amplitude * math.Sin(2*math.Pi*hz*(float64(start)+float64(i))/sampleRate)))
	}
	return frame
}

// Level is the amplitude of one frequency in a PCMU frame, by the Goertzel
// algorithm. A Hann window keeps tones that are 150 Hz apart out of each other's result.
func Level(frame []byte, hz float64) float64 {
	n := float64(len(frame))
	k := 2 * math.Cos(2*math.Pi*hz/sampleRate)
	var s1, s2 float64
	for i, b := range frame {
		window := 1 - math.Cos(2*math.Pi*float64(i)/n)
		s1, s2 = window*float64(decode(b))+k*s1-s2, s1
	}
	return 2 * math.Sqrt(max(0, s1*s1+s2*s2-k*s1*s2)) / max(n, 1)
}

// Recording is the frames that arrived in some span of time. Each is judged
// alone, so loss and jitter do not smear a tone.
type Recording [][]byte

// Count is the number of frames that hold the tone.
func (r Recording) Count(hz float64) (n int) {
	for _, frame := range r {
		if Level(frame, hz) >= threshold {
			n++
		}
	}
	return n
}

// Has reports whether the tone is in at least three frames, and in most of them.
func (r Recording) Has(hz float64) bool {
	n := r.Count(hz)
	return n >= 3 && 2*n > len(r)
}

// Lacks reports whether the tone is in no frame.
func (r Recording) Lacks(hz float64) bool { return r.Count(hz) == 0 }
