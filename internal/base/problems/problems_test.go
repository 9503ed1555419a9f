package problems

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func TestAListIsBoundedAndForgets(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var l List
		for i := range 2 * maxListed {
			l.Addf("problem %02d", i)
		}
		if all := l.All(); len(all) != maxListed+1 || all[0] != "problem 00" {
			t.Errorf("got %q", all)
		}
		time.Sleep(Life / 2)
		if l.Addf("problem 01") {
			t.Error("a repeat counts as new")
		}
		time.Sleep(Life / 2)
		if all := l.All(); !slices.Equal(all, []string{"problem 01"}) {
			t.Errorf("after an hour: %q", all)
		}
	})
}
