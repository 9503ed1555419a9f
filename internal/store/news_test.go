package store

import "testing"

func FuzzCursor(f *testing.F) {
	var c Cursor
	f.Add(c.String())
	c.Pass(&News{stream: 2, id: entryID{1_777_622_400_000, 7}})
	c.Pass(&News{stream: 40, id: entryID{1_777_622_399_000, 0}})
	c[3].known = true
	if back, err := ParseCursor(c.String()); err != nil || back != c {
		f.Fatalf("%v came back as %v: %v", c, back, err)
	}
	f.Add(c.String())
	f.Add("17")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := ParseCursor(text)
		if err != nil {
			return
		}
		if back, err := ParseCursor(c.String()); err != nil || back != c {
			t.Errorf("%q came back as %q: %v", text, back, err)
		}
	})
}
