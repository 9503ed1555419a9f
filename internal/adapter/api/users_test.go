package api_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/adapter/api"
	"mcptt.example/mayday/internal/adapter/api/apitest"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/test/rig"
)

func TestAffiliation(t *testing.T) {
	t.Parallel()
	r, c := start(t, apitest.WithTokens)
	own, dispatcher := c.as(apitest.UserToken), c.as(apitest.DispatcherToken)
	path := func(user string) string { return "/v1/users/" + user + "/affiliations/" + url.PathEscape(rescue) }
	affiliated := func() bool {
		return get[api.User](own, "/v1/users/"+pump).Groups[1] == api.Membership{Group: rescue, Affiliated: true}
	}

	r.Raise(ladder, rescue, apitest.Alert)
	equal(t, "at first", affiliated(), false)
	send[api.Membership](own, http.MethodPut, path(pump), "")
	equal(t, "after PUT", affiliated(), true)
	equal(t, "the standing alert is due to a newcomer", dispatcher.unit(rescue).Alerts[0].Recipients, []api.Recipient{{User: pump, Told: mcptt.Unsent}})
	send[api.Membership](dispatcher, http.MethodDelete, path(pump), "")
	equal(t, "after DELETE", affiliated(), false)
	rig.Await(t, "the dispatcher's record", func() bool { return len(get[api.Audit](dispatcher, "/v1/audit?user="+control).Records) == 1 })

	dispatcher.refused("PUT "+path(cadet), "", 403, "member")
	dispatcher.refused("PUT "+path("sip:absent@mc.example"), "", 404, "unknown_user")
	own.refused("DELETE "+path(ladder), "", 403, "wrong_user")
	own.refused("GET /v1/users/sip:absent@mc.example", "", 403, "wrong_user")
	r.SetDirectory(strings.Replace(apitest.Directory, "name: Control", "disabled: true", 1))
	dispatcher.refused("DELETE "+path(ladder), "", 403, "not an enabled user")
}

// TS 22.179 R-5.7.2.4.1-010 and -011.
func TestNotificationChoice(t *testing.T) {
	t.Parallel()
	_, c := start(t)
	const path = "/v1/users/" + pump + "/notification"
	current := func() api.Notification { return get[api.User](c, "/v1/users/"+pump).Notification }
	administrators := api.Notification{Notify: []string{"visual", "audio"}}
	equal(t, "at first", current(), administrators)
	send[api.Notification](c, http.MethodPut, path, `{"notify": ["visual", "visual"]}`)
	for _, body := range []string{`{}`, `{"notify": []}`, `{"notify": ["audio", "smoke"]}`} {
		c.refused("PUT "+path, body, 400, "visual, audio or both")
	}
	equal(t, "chosen", current(), api.Notification{Notify: []string{"visual"}, Chosen: true})
	send[api.Notification](c, http.MethodDelete, path, "")
	equal(t, "reset", current(), administrators)

	refusal := c.refused("PUT /v1/users/"+cadet+"/notification", `{"notify": ["audio"]}`, 403, "no right")
	equal(t, "after a refusal", get[api.User](c, "/v1/users/"+cadet).Notification.Chosen, false)
	rig.Await(t, "its record", func() bool { return len(get[api.Audit](c, "/v1/audit?decision_id="+refusal.DecisionID).Records) == 1 })
}
