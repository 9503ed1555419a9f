package headroom

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"testing"
	"time"
)

func TestPercent(t *testing.T) {
	for live, want := range map[uint64]int{0: 800, 4 << 20: 800, 20 << 20: 540, 64 << 20: 100, 96 << 20: 50, 128 << 20: 40, 1 << 30: 40} {
		if got := percent(live); got != want {
			t.Errorf("with %d bytes live, got %d%%, want %d%%", live, got, want)
		}
	}
}

func TestKeepFollowsTheHeap(t *testing.T) {
	defer debug.SetGCPercent(debug.SetGCPercent(100))
	go Keep(t.Context())
	await := func(want uint64) {
		setting := []metrics.Sample{{Name: "/gc/gogc:percent"}}
		for deadline := time.Now().Add(time.Minute); ; runtime.GC() {
			if metrics.Read(setting); setting[0].Value.Uint64() == want {
				return
			}
			if time.Now().After(deadline) {
				t.Fatalf("the percentage is %d, want %d", setting[0].Value.Uint64(), want)
			}
		}
	}
	await(mostPercent)
	large := make([]byte, budget)
	await(leastPercent)
	runtime.KeepAlive(large)
	await(mostPercent)
}
