package mcptt

import (
	"math/rand/v2"
	"testing"
)

// Whatever comes into the backlog and goes, a set has just the notices that were put into it.
func TestSpansAgreeWithASet(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var index noticeIndex
	var got spans
	want := map[int64]bool{}
	for order := int64(1); order < 2000; order++ {
		index.indexAudience("", audience{Order: order}, +1)
		switch some := index.backlog[random.IntN(len(index.backlog))]; random.IntN(3) {
		case 0:
			got, want[some.Order] = got.with(some.Order, &index), true
		case 1:
			index.indexAudience("", *some.audience, -1)
		}
		if len(index.backlog) > 30 {
			index.indexAudience("", *index.backlog[0].audience, -1)
		}
		for _, n := range index.backlog {
			if got.has(n.Order) != want[n.Order] || len(got) > 16 {
				t.Fatalf("at %d, %v is wrong about %d, or has grown", order, got, n.Order)
			}
		}
	}
}
