//go:build linux

package bench

import (
	"cmp"
	"context"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
	"mcptt.example/mayday/internal/tool/radio"
)

// deployment is Kamailio, Mayday with all its links, Redis, a media server and a radio for each user.
type deployment struct {
	*site.Site
	teams []team
}

// team is one group and its radios.
type team struct {
	group  string
	users  []string
	radios []*radio.Radio
}

func deploy(t testing.TB, people population, media rig.MediaOptions, flags ...string) *deployment {
	return deployWith(t, people, site.Options{Directory: people.directory(), Media: media, Flags: flags})
}

// deployWith gives the radios no audio if the media server sends none.
func deployWith(t testing.TB, people population, o site.Options) *deployment {
	o.Kamailio, o.Flags = rig.KamailioOptions{Workers: workers, SharedMB: 2048}, append([]string{"--redis-timeout", "5s"}, o.Flags...)
	d := &deployment{Site: site.Start(t, o)}
	for g := range people.groups {
		m := team{group: people.group(g)}
		for member := range people.members {
			m.users = append(m.users, people.user(g, member))
			m.radios = append(m.radios, d.Radio(t, m.users[member], func(c *radio.Config) { c.NoRTP = o.Media.NoRTP }))
		}
		d.teams = append(d.teams, m)
	}
	return d
}

func (d *deployment) mediaName() string {
	if d.Media.Real {
		return "FreeSWITCH"
	}
	return "the stand-in for FreeSWITCH"
}

// assemble has the first radio call the others, and returns each one's call once all are up.
func (m team) assemble(ctx context.Context, options ...radio.Option) (calls []*radio.Call, err error) {
	calls = make([]*radio.Call, len(m.radios))
	calls[0], err = m.radios[0].Call(ctx, m.group, options...)
	for i := 1; i < len(calls) && err == nil; i++ {
		calls[i], err = m.radios[i].AwaitCall(ctx, m.group)
	}
	return calls, err
}

func hangUp(ctx context.Context, calls []*radio.Call) (err error) {
	for _, call := range calls {
		if call != nil {
			err = cmp.Or(err, failure(call.Hangup(ctx)))
		}
	}
	return err
}

func failure[T any](_ T, err error) error { return err }
