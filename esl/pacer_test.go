package esl

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// These tests run on synctest's clock.

func TestPacerLeavesRoomInEverySecond(t *testing.T) {
	for _, limit := range []int{10, 30, 1000} {
		synctest.Test(t, func(t *testing.T) {
			p := newPacer(limit)
			go p.run(t.Context())
			var turns []time.Time
			for range 2 {
				time.Sleep(time.Minute) // Idle time must not be saved up.
				began := time.Now()
				for range 7 * limit {
					if err := p.wait(t.Context(), false, nil); err != nil {
						t.Fatal(err)
					}
					turns = append(turns, time.Now())
					p.done()
				}
				if took := time.Since(began); took > 10*time.Second {
					t.Errorf("limit %d: %d turns took %s", limit, 7*limit, took)
				}
			}
			most := limit * 8 / 10
			for i := range turns[most:] {
				if turns[i+most].Sub(turns[i]) < time.Second-time.Microsecond {
					t.Fatalf("limit %d: over %d turns in the second after turn %d", limit, most, i)
				}
			}
		})
	}
}

func TestUrgentCallPassesAFanOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPacer(10)
		go p.run(t.Context())
		order := make(chan bool, 51)
		var callers sync.WaitGroup
		for i := range cap(order) {
			callers.Go(func() {
				if urgent := i == 50; p.wait(t.Context(), urgent, nil) == nil {
					order <- urgent
					p.done()
				}
			})
			synctest.Wait()
		}
		callers.Wait()
		// The first ordinary call had gone before the urgent one came.
		if got := []bool{<-order, <-order}; !slices.Equal(got, []bool{false, true}) || len(order) != 49 {
			t.Errorf("the first two turns were urgent: %v, and %d followed", got, len(order))
		}
	})
}

func TestPacerWaitsForAcknowledgements(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		alive, lose := context.WithCancel(t.Context())
		defer lose()
		p := newPacer(1000)
		go p.run(alive)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		turns := 0
		for turns < 100 && p.wait(ctx, false, nil) == nil {
			turns++
		}
		if turns != maxUnacknowledged {
			t.Errorf("%d calls were let through unacknowledged", turns)
		}
		lose()
		if err := p.wait(t.Context(), true, nil); !errors.Is(err, ErrDown) {
			t.Errorf("after the link was lost: %v", err)
		}
	})
}
