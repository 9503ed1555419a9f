package textfile

import (
	"iter"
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
// closest, or else all of them.
func Hint(word string, choices []string) string {
	if best := Closest(word, slices.Values(choices), min(1+len(word)/4, 3)); best != "" {
		return "did you mean " + Quote(best) + "?"
	}
	return "want one of " + strings.Join(choices, ", ")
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
