package subscription_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"testing"
	"time"

	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/adapter/subscription"
	"mcptt.example/mayday/internal/store"
)

const user = "sip:pump@mc.example"

// subscriber accepts each NOTIFY.
type subscriber chan notifier.Request

func (s subscriber) Send(_ context.Context, r notifier.Request) (int, error) {
	s <- r
	return 200, nil
}

func TestIDsRefreshAndExpiry(t *testing.T) {
	st, err := store.Open(store.Config{})
	if err != nil {
		t.Fatal(err)
	}
	defer st.Close()
	got, now := make(subscriber, 16), time.Now()
	clock := make(chan time.Time, 1)
	clock <- now
	n := subscription.New(t.Context(), subscription.Config{
		Event: "presence", Store: st, Sender: got, Log: slog.New(slog.DiscardHandler),
		Now: func() time.Time {
			at := <-clock
			clock <- at
			return at
		},
		Compose: func(_ context.Context, _, _ string, dialogs []store.Subscription) (all []subscription.Notification, _ error) {
			for _, d := range dialogs {
				all = append(all, subscription.Notification{Dialog: d, Body: []byte(d.ClientID)})
			}
			return all, nil
		},
	})
	subscribe := func(id, client string, life time.Duration, established bool) error {
		return n.Subscribe(t.Context(), user, store.Subscription{CallID: "c", RemoteTag: "r", EventID: id, ClientID: client, Expires: now.Add(life)}, established)
	}
	var cseq uint32
	want := func(text string) {
		t.Helper()
		r := <-got
		if line := fmt.Sprint(r.Headers[0].Value, " ", r.Headers[1].Value, " ", string(r.Body)); line != text || r.CSeq <= cseq {
			t.Fatalf("got %q with CSeq %d after %d, want %q", line, r.CSeq, cseq, text)
		}
		cseq = r.CSeq
	}
	if err := subscribe("a", "", time.Hour, true); !errors.Is(err, subscription.ErrNoDialog) {
		t.Fatalf("a refresh of nothing: %v", err)
	}
	if err := subscribe("a", "one", time.Hour, false); err != nil {
		t.Fatal(err)
	}
	want("presence;id=a active;expires=3600 one")
	if err := subscribe("b", "", 600*time.Millisecond, true); err != nil {
		t.Fatal(err)
	}
	want("presence;id=a active;expires=3600 one")
	want("presence;id=b active;expires=1 one")
	<-clock
	clock <- now.Add(time.Minute)
	n.Changed(user, "") // Its own timer may have fired before the clock moved.
	for r := range got {
		if r.Headers[1].Value == "terminated;reason=timeout" {
			if r.Headers[0].Value != "presence;id=b" {
				t.Errorf("%s has ended", r.Headers[0].Value)
			}
			return
		}
	}
}
