package mcptt

import (
	"strconv"
	"testing"
)

func TestOnlyASmallUnitAtRestIsPacked(t *testing.T) {
	u := NewUnit("sip:fire@mc.example")
	for i := range maxPacked {
		u.Affiliations.put("sip:"+strconv.Itoa(i)+"@mc.example", Affiliation{})
	}
	back, err := Pack(u).Unpack()
	if err != nil || back.Head.ID != u.Head.ID || back.Affiliations.Len() != maxPacked {
		t.Fatalf("it came back as %+v, %v", back, err)
	}
	if change, _ := back.Change(false); len(change.Set)+len(change.Delete) > 0 {
		t.Errorf("it has %+v to commit", change)
	}
	u.Affiliations.put("sip:more@mc.example", Affiliation{})
	back.Head.State = Emergency
	if Pack(u) != "" || Pack(back) != "" {
		t.Error("a large or an active unit was packed")
	}
}
