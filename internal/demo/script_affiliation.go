package demo

import (
	"context"

	"mcptt.example/mayday/internal/radio"
)

func affiliationScenario() Scenario {
	return Scenario{
		Name: "affiliation", Summary: "users join and leave a group, and a subscriber is notified", script: playAffiliation,
		setting: "Erin is affiliated to \"roads\" and \"parks\". She is a member of \"fire\" too, but not of \"rescue\".",
	}
}

func playAffiliation(p *play) {
	erin := p.user("erin")

	p.step("Erin subscribes to her affiliations.")
	response := erin.ask(erin.Subscribe)
	p.check("A NOTIFY lists them.", answered(response, 200), erin.isNotified(roads, true), erin.isNotified(fire, false))

	p.step("She asks for \"rescue\".")
	response = erin.affiliate(rescue)
	p.check("She is refused, since she is not a member.", answered(response, 403), equal("the warning", response.Warning, 116))

	p.step("She asks for \"fire\" alone.")
	response = erin.affiliate(fire)
	p.check("She has joined it, and left the others.", answered(response, 200), erin.isNotified(fire, true), erin.isNotified(roads, false), erin.isNotified(parks, false))
}

// affiliate publishes the whole set of the user's groups.
func (u *user) affiliate(groups ...string) radio.Message {
	return u.ask(func(ctx context.Context) (radio.Message, error) { return u.Affiliate(ctx, groups...) })
}

func (u *user) isNotified(group string, affiliated bool) condition {
	return func(ctx context.Context) error { return u.AwaitAffiliation(ctx, group, affiliated) }
}
