package demo

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/mcptt"
)

func userPath(u *user) string { return "/v1/users/" + url.PathEscape(u.User()) }

func (p *play) send(ctx context.Context, method, path, body string) (status int, answer []byte, err error) {
	request, err := http.NewRequestWithContext(ctx, method, p.API+path, strings.NewReader(body))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	answer, err = io.ReadAll(response.Body)
	return response.StatusCode, answer, err
}

// request is a party's use of the API, which the ladder shows.
func (p *play) request(party, method, path, body string, want int) condition {
	return func(ctx context.Context) error {
		readable, _ := url.PathUnescape(path) // The scripts escape it.
		p.ladder.add(rung{party: party, way: in, layer: layerAPI, text: shorten(method + " " + readable + " " + body)})
		status, answer, err := p.send(ctx, method, path, body)
		if err != nil {
			return err
		}
		p.ladder.add(rung{party: party, way: out, layer: layerAPI, text: strconv.Itoa(status)})
		if status != want {
			return fmt.Errorf("the API answered %d, not %d: %s", status, want, answer)
		}
		return nil
	}
}

// reports waits until describe gives want for what the API says of a group or a pair.
func (p *play) reports(unit, want string, describe func(*api.Unit) string) condition {
	return eventually(func(ctx context.Context) error {
		status, answer, err := p.send(ctx, http.MethodGet, api.UnitPath(unit), "")
		if err != nil {
			return err
		}
		var u api.Unit
		if status != http.StatusOK || json.Unmarshal(answer, &u) != nil || u.Stale {
			return fmt.Errorf("the API cannot tell the state of %s: %d %s", shorten(unit), status, answer)
		}
		return equal(shorten(unit), strconv.Quote(describe(&u)), strconv.Quote(want))(ctx)
	})
}

// isIn is a unit's state, with everyone who declared it.
func (p *play) isIn(unit string, state mcptt.State, initiators ...*user) condition {
	var ids []string
	for _, u := range initiators {
		ids = append(ids, u.User())
	}
	return p.reports(unit, describeState(state, ids), func(u *api.Unit) string { return describeState(u.State, u.Initiators) })
}

func nameList(ids []string) string {
	return "[" + shorten(strings.Join(slices.Sorted(slices.Values(ids)), " ")) + "]"
}

// hasAlerts names all whose alerts stand.
func (p *play) hasAlerts(unit string, names ...string) condition {
	return p.reports(unit, "alerted by "+nameList(names), func(u *api.Unit) string {
		var users []string
		for _, alert := range u.Alerts {
			users = append(users, alert.User)
		}
		return "alerted by " + nameList(users)
	})
}

// alertReached names all who are on record as having had the unit's alert.
func (p *play) alertReached(unit string, names ...string) condition {
	return p.reports(unit, "delivered to "+nameList(names), func(u *api.Unit) string {
		var users []string
		for _, alert := range u.Alerts {
			for _, r := range alert.Recipients {
				if r.Told == mcptt.Delivered {
					users = append(users, r.User)
				}
			}
		}
		return "delivered to " + nameList(users)
	})
}

// isIdle is a unit with no state, call, alert or bearer.
func (p *play) isIdle(unit string) condition {
	return p.reports(unit, string(mcptt.Normal), func(u *api.Unit) string {
		w := words{string(u.State)}
		w.add(u.Call != nil, "in a call")
		w.add(len(u.Alerts) > 0, "with alerts")
		w.add(len(u.Bearers) > 0, "with bearers")
		return w.after("")
	})
}
