package mcptt

import (
	"cmp"
	"slices"
)

// spans is a set of places in the backlog, as closed intervals in order. Notices
// are mostly delivered in order, so a user's set is mostly one interval.
type spans [][2]int64

func (s spans) has(order int64) bool {
	at, _ := slices.BinarySearchFunc(s, order, func(span [2]int64, order int64) int { return cmp.Compare(span[1], order) })
	return at < len(s) && s[at][0] <= order
}

// with returns a new set that has order too. It joins intervals that no notice
// of the backlog lies between, and drops those that no longer hold any.
func (s spans) with(order int64, x *noticeIndex) spans {
	at, _ := slices.BinarySearchFunc(s, order, func(span [2]int64, order int64) int { return cmp.Compare(span[0], order) })
	all := slices.Concat(s[:at], spans{{order, order}}, s[at:])
	joined := all[:0]
	for _, span := range all {
		switch last := len(joined) - 1; {
		case x.backlogFrom(span[0]) == x.backlogFrom(span[1]+1): // None of its notices is left.
		case last >= 0 && x.backlogFrom(joined[last][1]+1) >= x.backlogFrom(span[0]):
			joined[last][1] = max(joined[last][1], span[1])
		default:
			joined = append(joined, span)
		}
	}
	if len(joined) == 0 {
		return nil
	}
	return joined
}
