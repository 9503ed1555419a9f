package textfile

import (
	"iter"
	"maps"
	"slices"
	"strings"
)

// Closest returns the choice that word is most likely a slip for, or "". It allows
// that many edits, and sees no difference in letter case.
func Closest(word string, choices iter.Seq[string], edits int) string {
	word = strings.ToLower(word)
	best := ""
	rows := make([]int, 3*(len(word)+1))
	for choice := range choices {
		d := distance(strings.ToLower(choice), word, edits, rows)
		if d < edits || d == edits && (best == "" || choice < best) {
			best, edits = choice, d
		}
	}
	return best
}

// Hint ends the message about a word that is none of the choices: it names the
// closest, or else all of them. A name's parts may be in another order. But a hint
// must not turn one part into another word, as from emergency_cancel to emergency_call.
func Hint(word string, choices []string) string {
	word = strings.ToLower(word)
	edits := min(1+len(word)/4, 3)
	best, reordered := "", map[string]string{}
	for _, choice := range choices {
		reordered[sortParts(choice)] = choice
	}
	if sorted := Closest(sortParts(word), maps.Keys(reordered), 1); sorted != "" {
		best = reordered[sorted]
	} else {
		best = Closest(word, slices.Values(slices.DeleteFunc(slices.Clone(choices), func(choice string) bool { return changesPart(word, choice) })), edits)
	}
	if best != "" {
		return "did you mean " + Quote(best) + "?"
	}
	return "want one of " + strings.Join(choices, ", ")
}

func parts(name string) []string {
	return strings.FieldsFunc(strings.ToLower(name), func(r rune) bool { return r == '_' || r == '-' || r == ' ' })
}

func sortParts(name string) string {
	return strings.Join(slices.Sorted(slices.Values(parts(name))), "_")
}

// changesPart reports whether the two have as many parts, and differ in one by more than a slip.
func changesPart(word, choice string) bool {
	typed, known := parts(word), parts(choice)
	if len(typed) < 2 || len(typed) != len(known) {
		return false
	}
	for i, part := range typed {
		if Closest(part, slices.Values(known[i:i+1]), max(1, len(known[i])/3)) == "" {
			return true
		}
	}
	return false
}

// distance counts insertions, deletions, changes and swaps of neighbours. It stops
// early above limit.
func distance(a, b string, limit int, rows []int) int {
	if len(a) > len(b)+limit || len(b) > len(a)+limit {
		return limit + 1
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	n := len(b) + 1
	older, above, row := rows[:n], rows[n:2*n], rows[2*n:3*n]
	for j := range above {
		above[j] = j
	}
	for i := range len(a) {
		row[0] = i + 1
		for j := range len(b) {
			change := above[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, row[j]+1, above[j+1]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
		if slices.Min(row) > limit {
			return limit + 1
		}
		older, above, row = above, row, older
	}
	return above[len(b)]
}
