package demo

import (
	"context"
	"slices"

	"mcptt.example/mayday/internal/tool/radio"
	"mcptt.example/mayday/internal/wire/floor"
)

// user is one of a scenario's cast. An action that gets no answer fails the play;
// a refusal is an answer, which is left to a check.
type user struct {
	*radio.Radio
	p    *play
	name string
	// shown is the Seq of the last floor event that the ladder has, and lastFloor its text.
	shown     int
	lastFloor string
}

func uriOf(name string) string { return "sip:" + name + "@" + domain }

// user registers a radio, with a tone that none of the others has or makes as a harmonic.
func (p *play) user(name string) *user {
	tone := [...]float64{410, 610, 1010, 1390, 1690, 1910}[len(p.cast)]
	r, err := p.Radio(uriOf(name), func(cfg *radio.Config) { cfg.ToneHz, cfg.Queueing = tone, true })
	p.must("registering "+name, err)
	p.cast = append(p.cast, &user{Radio: r, p: p, name: name})
	return p.cast[len(p.cast)-1]
}

// crew registers the affiliated members of fire.
func (p *play) crew() (alice, bob, carol, dave *user) {
	return p.user("alice"), p.user("bob"), p.user("carol"), p.user("dave")
}

// ask makes a request, and returns its final response.
func (u *user) ask(request func(context.Context) (radio.Message, error)) (response radio.Message) {
	u.p.do("a request of "+u.name, func(ctx context.Context) (err error) {
		if response, err = request(ctx); radio.Refused(err).Status != 0 {
			response, err = radio.Refused(err), nil
		}
		return err
	})
	return response
}

// invite starts or joins a call.
func (u *user) invite(target string, options ...radio.Option) radio.Message {
	return u.ask(u.dial(target, options...).Wait)
}

func (u *user) dial(target string, options ...radio.Option) *radio.Call {
	call, err := u.Dial(target, options...)
	u.p.must(u.name+" dialling", err)
	return call
}

// in is the user's call with a target, once it is up.
func (u *user) in(target string) (call *radio.Call) {
	u.p.do(u.name+" joining the call", func(ctx context.Context) (err error) {
		call, err = u.AwaitCall(ctx, target)
		return err
	})
	return call
}

// reinvite sends a re-INVITE by a method of radio.Call, such as upgrade.
func (u *user) reinvite(how reinvite, target string, options ...radio.Option) radio.Message {
	call := u.in(target)
	return u.ask(func(ctx context.Context) (radio.Message, error) { return how(call, ctx, options...) })
}

type reinvite func(*radio.Call, context.Context, ...radio.Option) (radio.Message, error)

// message sends a MESSAGE with the indications that the options give.
func (u *user) message(target string, options ...radio.Option) radio.Message {
	return u.ask(func(ctx context.Context) (radio.Message, error) { return u.Send(ctx, target, options...) })
}

// press asks for the floor, and returns the answer.
func (u *user) press(target string) (answer floor.Message) {
	call := u.in(target)
	u.p.ladder.add(rung{party: u.name, way: in, layer: layerFloor, text: "Request"})
	u.p.do(u.name+" asking for the floor", func(ctx context.Context) (err error) {
		answer, err = call.Press(ctx)
		return err
	})
	return answer
}

// reportFloor gives the ladder the floor messages that have come, without the server's repeats.
func (u *user) reportFloor() {
	events := slices.DeleteFunc(u.Events(radio.Is(radio.GotFloor)), func(e radio.Event) bool { return e.Seq <= u.shown })
	for _, e := range events {
		text := describeFloor(&e.Floor)
		if text != "" && text != u.lastFloor {
			u.p.ladder.add(rung{at: e.Time, party: u.name, way: out, lane: laneFloor, layer: layerFloor, text: text})
			u.lastFloor = text
		}
		u.shown = e.Seq
	}
}
