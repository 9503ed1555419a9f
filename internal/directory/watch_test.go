package directory

import (
	"context"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

const (
	usersOnly = "users:\n- id: " + alice + "\n"
	oneGroup  = usersOnly + "groups:\n- {id: '" + harbour + "', members: ['" + alice + "']}\n"
	twoGroups = oneGroup + "- {id: '" + pilots + "', members: ['" + alice + "']}\n"
)

// settle polls once to see a change, and once more to see it at rest.
func settle(w *Watcher) {
	w.poll()
	w.poll()
}

func TestLastGoodRevisionStays(t *testing.T) {
	path, changes := write(t, t.TempDir()+"/d.yaml", oneGroup), 0
	w := must(Watch(Config{Path: path, OnChange: func(*mcptt.Directory) { changes++ }}))
	first := w.Current()
	refused := func(want string) {
		t.Helper()
		settle(w)
		if s := w.Status(); w.Current() != first || s.Revision != first.Revision || changes != 0 || !strings.Contains(s.LastError, want) {
			t.Errorf("%d changes and %+v, want the first revision and %q", changes, s, want)
		}
	}
	for text, want := range map[string]string{oneGroup + "grops: []": path + ":5: unknown key", "": "empty", usersOnly: "no group is left"} {
		write(t, path, text)
		refused(want)
	}
	if err := os.Remove(path); err != nil {
		t.Fatal(err)
	}
	refused("no such file")
	if w.Reload() == nil {
		t.Error("Reload took a missing file")
	}

	write(t, path, oneGroup)
	settle(w)
	if s := w.Status(); s.LastError != "" || changes != 0 {
		t.Errorf("after an undo: %d changes and %+v", changes, s)
	}

	write(t, path, twoGroups)
	if w.poll(); w.Current() != first {
		t.Error("loaded a file that may still be written")
	}
	w.poll()
	if s := w.Status(); s.Groups != 2 || s.Revision == first.Revision || changes != 1 {
		t.Errorf("after an edit: %d changes and %+v", changes, s)
	}

	write(t, path, usersOnly)
	if err := w.Reload(); err != nil || len(w.Current().Groups) != 0 {
		t.Errorf("Reload does not take the operator's word: %v", err)
	}
}

func TestFirstRevisionMustBeGood(t *testing.T) {
	if _, err := Watch(Config{Path: write(t, t.TempDir()+"/d.yaml", "user: []")}); err == nil || !strings.Contains(err.Error(), "d.yaml:1:") {
		t.Error(err)
	}
}

func TestRunSeesANewFile(t *testing.T) {
	dir := t.TempDir()
	write(t, dir+"/a.yaml", oneGroup)
	w := must(Watch(Config{Path: dir, Poll: time.Millisecond}))
	ctx, stop := context.WithCancel(t.Context())
	var running sync.WaitGroup
	defer running.Wait()
	defer stop()
	running.Go(func() { w.Run(ctx) })
	write(t, dir+"/new/b.yaml", "users: {id: '"+bob+"'}")
	rig.Await(t, "the new user", func() bool { return w.Current().Users[bob] != nil })
}
