package chaos

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/hook"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
	"mcptt.example/mayday/internal/test/site"
)

type verb int

const (
	raise verb = iota
	cancel
	look
)

// request is one operation on a group. Only the dispatcher may cancel what another declared.
type request struct {
	verb       verb
	user       string
	dispatcher bool
}

// outcome is a SIP status, or for look the initiators in order.
type outcome struct {
	status     int
	initiators string
}

// groupModel's state is the initiators in order, each followed by a space. Normal has none.
func groupModel() porcupine.Model {
	return porcupine.Model{
		Init: func() any { return "" },
		Step: func(state, input, output any) (bool, any) {
			initiators, in, out := state.(string), input.(request), output.(outcome)
			initiator := strings.Contains(initiators, in.user+" ")
			switch {
			case in.verb == look:
				return out.initiators == initiators, initiators
			case in.verb == raise && initiator:
				return out.status == http.StatusOK, initiators
			case in.verb == raise:
				return out.status == http.StatusOK, initiators + in.user + " "
			case initiators == "" || initiator || in.dispatcher:
				return out.status == http.StatusOK, ""
			}
			return out.status == http.StatusForbidden, initiators
		},
	}
}

func TestRaisesAndCancelsAreLinearizable(t *testing.T) {
	t.Parallel()
	history := contend(t, nil)
	if result := porcupine.CheckOperationsTimeout(groupModel(), history, time.Minute); result != porcupine.Ok {
		rig.Evidence(t, "the history", fmt.Sprint(history))
		t.Fatalf("Porcupine says %s of %d operations", result, len(history))
	}
	refused := slices.ContainsFunc(history, func(op porcupine.Operation) bool { return op.Output.(outcome).status == http.StatusForbidden })
	if !refused {
		t.Error("no cancel met another user's emergency")
	}
}

func TestReplicasThatShareNoStoreAreNotLinearizable(t *testing.T) {
	t.Parallel()
	history := contend(t, func(_ *site.Site, i int) []string { return [][]string{nil, {"--redis", ""}}[i] })
	if result := porcupine.CheckOperationsTimeout(groupModel(), history, time.Minute); result != porcupine.Illegal {
		t.Fatalf("Porcupine says %s", result)
	}
}

// contend has six clients work on one group, each operation at a replica picked at random.
func contend(t *testing.T, flags func(*site.Site, int) []string) []porcupine.Operation {
	const clients, each = 6, 100
	o := twoReplicas(patient())
	o.Flags, o.ReplicaFlags = []string{"--overload-per-user", "10000", "--redis-timeout", "20s", "--lease", "30s"}, flags
	d := deploy(t, plan{Options: o})
	team, began := d.teams[0], time.Now()
	users := []string{team.Engine1(), team.Engine2(), team.Dispatch()}
	history := make([]porcupine.Operation, clients*each)
	var running sync.WaitGroup
	for client := range clients {
		running.Go(func() {
			random, user := rand.New(rand.NewPCG(1, uint64(client))), users[client%len(users)]
			for n := client * each; n < (client+1)*each && !t.Failed(); n++ {
				in := request{verb: verb(random.IntN(3)), user: user, dispatcher: user == team.Dispatch()}
				replica, called := d.Replicas[random.IntN(2)], time.Since(began)
				var out outcome
				// A replica that loses too many races passes the message on, and the same message has one effect.
				if err := poll(time.Minute, func() (err error) { out, err = perform(t.Context(), replica, team.Fire(), in, n); return err }); err != nil {
					t.Error(err)
				}
				history[n] = porcupine.Operation{ClientId: client, Input: in, Output: out, Call: int64(called), Return: int64(time.Since(began))}
			}
		})
	}
	if running.Wait(); t.Failed() {
		t.FailNow()
	}
	return history
}

const emergencyInfo = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` +
	`<emergency-ind><mcpttBoolean>%t</mcpttBoolean></emergency-ind></mcptt-Params></mcpttinfo>`

// perform asks as Kamailio does, which could not be made to pick a replica for each message.
func perform(ctx context.Context, r *site.Replica, group string, in request, n int) (out outcome, err error) {
	if in.verb == look {
		unit, err := get[api.Unit](ctx, r, groupPath(group))
		if err == nil && (unit.State == mcptt.Emergency) != (len(unit.Initiators) > 0) {
			err = fmt.Errorf("state %s with initiators %v", unit.State, unit.Initiators)
		}
		for _, user := range unit.Initiators {
			out.initiators += user + " "
		}
		return out, err
	}
	body := fmt.Sprintf(emergencyInfo, in.verb == raise)
	message := fmt.Sprintf("MESSAGE %s SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK%d\r\nFrom: <%s>;tag=1\r\nTo: <%[1]s>\r\n"+
		"Call-ID: %[2]d\r\nCSeq: 1 MESSAGE\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\nContent-Length: %[4]d\r\n\r\n%s",
		group, n, in.user, len(body), body)
	address := "http://" + r.HookAddr + hook.Path + "?side=handset&others=1&src=127.0.0.1&user=" + url.QueryEscape(in.user)
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(message))
	if err != nil {
		return out, err
	}
	post.Header.Set("Content-Type", "message/sip")
	verdict, err := exchange[struct{ Code int }](post)
	return outcome{status: verdict.Code}, err
}
