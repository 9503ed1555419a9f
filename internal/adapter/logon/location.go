package logon

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"mcptt.example/mayday/internal/adapter/compose"
	"mcptt.example/mayday/internal/adapter/notifier"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/sipmsg"
)

// answerLag lets the 200 of a log-on go first: a client may refuse a MESSAGE until it has that.
const answerLag = 50 * time.Millisecond

func (s *Service) reports() bool { return s.Sender != nil && s.Reporting != sipmsg.LocationOrder{} }

func (s *Service) reportingName() string {
	return s.Reporting.Interval.String() + " " + s.Reporting.EmergencyInterval.String()
}

func (s *Service) needsConfiguration(session roster.Session) bool {
	return s.reports() && roster.IsOn(session.Client, s.Now()) && session.Reporting != s.reportingName()
}

// configureLater tells a client when to report its position (TS 24.379 13.2.2). If that fails, its next refresh tries again.
func (s *Service) configureLater(user string, session roster.Session) {
	if !s.needsConfiguration(session) {
		return
	}
	s.later(s.welcomes, user, "A client did not take its location configuration, and may report no position", func() error {
		s.pause(answerLag)
		err := s.order(s.alive, user, session, s.Reporting)
		if err == nil {
			s.Roster.Edit(s.alive, session, func(c *store.Client) { c.Reporting = s.reportingName() })
		}
		return err
	})
}

// AskPosition asks each client at which a user is logged on for a report now (TS 24.379 13.2.3). It does not block.
func (s *Service) AskPosition(user string) {
	if !s.reports() {
		return
	}
	for _, session := range s.Roster.Sessions(user) {
		if roster.IsOn(session.Client, s.Now()) && !session.Away {
			s.later(s.asks, user, "A user in distress could not be asked for their position", func() error {
				return s.order(s.alive, user, session, sipmsg.LocationOrder{RequestID: rand.Text()[:12]})
			})
		}
	}
}

// order sends a location body, and repeats it a few times if it may not have arrived.
func (s *Service) order(ctx context.Context, user string, session roster.Session, order sipmsg.LocationOrder) error {
	contentType, body := sipmsg.JoinBody(
		sipmsg.Part{Type: sipmsg.TypeInfo, Data: sipmsg.Info{RequestURI: user}.Marshal()},
		sipmsg.Part{Type: sipmsg.TypeLocation, Data: order.Marshal()})
	class := mcptt.FurtherNotice
	if order.RequestID != "" {
		class = mcptt.FirstWord // It must not wait behind a storm of log-ons.
	}
	for pause := 250 * time.Millisecond; ; pause *= 4 {
		route := s.Roster.Reach(user, session.Key)
		if route.Address == "" {
			return nil // It has gone meanwhile.
		}
		status, err := s.Sender.Send(ctx, notifier.Request{
			Method: "MESSAGE", Class: class, To: route.Address, From: s.Composer.Identity(user),
			Headers: append(s.Composer.Service(user), compose.OneClient(route)...), ContentType: contentType, Body: body,
		})
		if status/100 == 2 {
			return nil
		}
		if passing := status == 0 || status == 404 || status == 408 || status == 480 || status/100 == 5; !passing || pause > 4*time.Second {
			return errors.Join(fmt.Errorf("the last answer was %d", status), err)
		}
		s.pause(pause)
	}
}
