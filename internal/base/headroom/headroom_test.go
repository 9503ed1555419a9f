package headroom

import "testing"

func TestPercent(t *testing.T) {
	for live, want := range map[uint64]int{0: 300, 4 << 20: 300, 20 << 20: 240, 48 << 20: 100, 90 << 20: 50, 1 << 30: 40} {
		if got := percent(live); got != want {
			t.Errorf("with %d bytes live, got %d%%, want %d%%", live, got, want)
		}
	}
}
