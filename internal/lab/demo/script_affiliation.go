package demo

import (
	"context"
	"net/http"
	"net/url"

	"mcptt.example/mayday/internal/tool/radio"
)

func affiliationScenario() Scenario {
	return Scenario{
		Name: "affiliation", Summary: "users join and leave a group, and a subscriber is notified", script: playAffiliation,
		setting: "Erin is a member of \"fire\", but not affiliated to it. She is no member of \"rescue\".",
	}
}

func playAffiliation(p *play) {
	erin := p.user("erin")
	path := userPath(erin) + "/affiliations/" + url.PathEscape(fire)

	p.step("Erin subscribes to her affiliations.")
	response := erin.ask(erin.Subscribe)
	p.check("A NOTIFY says that she has none.", answered(response, 200), all(team{erin}.get(radio.GotNotify), erin.isNotified(fire, false)))

	p.step("She asks for \"rescue\".")
	response = erin.affiliate(rescue)
	p.check("She is refused, since she is no member.", answered(response, 403), equal("the warning", response.Warning, 116))

	p.step("She asks for \"fire\".")
	response = erin.affiliate(fire)
	p.check("She is affiliated, and notified.", answered(response, 200), erin.isNotified(fire, true))

	p.step("The dispatcher takes her out, through the API.")
	p.check("She is notified.", p.request("dave", http.MethodDelete, path, "", http.StatusOK), erin.isNotified(fire, false))

	p.step("He puts her back.")
	p.check("She is notified again.", p.request("dave", http.MethodPut, path, "", http.StatusOK), erin.isNotified(fire, true))
}

// affiliate publishes the whole set of the user's groups.
func (u *user) affiliate(groups ...string) radio.Message {
	return u.ask(func(ctx context.Context) (radio.Message, error) { return u.Affiliate(ctx, groups...) })
}

func (u *user) isNotified(group string, affiliated bool) condition {
	return func(ctx context.Context) error { return u.AwaitAffiliation(ctx, group, affiliated) }
}
