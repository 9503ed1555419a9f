package hook

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"mcptt.example/mayday/internal/adapter/presence"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/sipmsg"
	"mcptt.example/mayday/internal/wire/uri"
)

const (
	// forever is the only Expires value that affiliates (TS 24.379 9.2.2.2.3).
	forever   = math.MaxUint32
	maxGroups = 256
)

// presence takes a PUBLISH or SUBSCRIBE for affiliation, and leaves any other to the proxy.
func (x *exchange) presence() (verdict, error) {
	event, _, _ := strings.Cut(x.Header("Event"), ";")
	if !strings.EqualFold(strings.TrimSpace(event), "presence") {
		return verdict{Action: relay}, nil
	}
	c, err := x.content()
	var info sipmsg.Info
	if err == nil && c.info != nil {
		info, err = sipmsg.ParseInfo(c.info)
	}
	dialled, _ := uri.Canonical(x.RequestURI)
	about, _ := uri.Canonical(info.RequestURI)
	switch {
	case err != nil:
		return x.malformed(err), nil
	case c.info == nil && dialled != x.Composer.Identity(x.user) && !x.mentions("P-Preferred-Service", "icsi.mcptt"):
		return verdict{Action: relay}, nil
	case x.directory.Users[x.user] == nil:
		return x.refuse(mcptt.Verdict{Status: 403, Warning: 141, Code: "unknown_user", Message: "The user is not in the directory."}), nil
	case info.RequestURI != "" && x.userAt(about) != x.user:
		return x.refuse(mcptt.Verdict{Status: 403, Code: "other_user", Message: "A user may change or watch only their own affiliations."}), nil
	}
	if why := x.admit(x.key(), false); why != "" {
		return x.shed(why), nil
	}
	defer x.leave(false)
	if x.Method == "SUBSCRIBE" {
		return x.subscribe(), nil
	}
	return x.publish(c.pidf, info.ClientID)
}

func (x *exchange) publish(pidf []byte, client string) (verdict, error) {
	expires, given := seconds(x.Header("Expires"))
	if !given || expires != 0 && expires < forever {
		v := x.refuse(mcptt.Verdict{Status: 423, Code: "wrong_expires", Message: "Expires must be 4294967295 to affiliate, or 0."})
		v.header("Min-Expires", strconv.FormatUint(forever, 10))
		return v, nil
	}
	var document sipmsg.Presence
	if pidf != nil || expires != 0 {
		var err error
		if document, err = sipmsg.ParsePresence(pidf); err != nil {
			return x.malformed(fmt.Errorf("pidf: %w", err)), nil
		}
	}
	var groups []string
	for _, c := range document.Clients {
		client = cmp.Or(c.ID, client)
		for _, a := range c.Groups {
			// What is no URI is no group, and the NOTIFY shows that.
			if group, _ := uri.Canonical(a.Group); expires != 0 {
				groups = append(groups, strings.Clone(group))
			}
		}
	}
	if len(groups) > maxGroups {
		return x.malformed(fmt.Errorf("more than %d groups", maxGroups)), nil
	}
	result, err := x.Presence.Publish(x.ctx, x.user, bounded(client), bounded(document.PID), groups)
	if errors.Is(err, engine.ErrBusy) {
		return x.shed(busy), nil
	}
	v := x.answer(result)
	if !result.Refused() {
		v.header("Expires", strconv.FormatUint(min(expires, forever), 10))
		v.header("SIP-ETag", x.key())
	}
	return v, err
}

func (x *exchange) subscribe() verdict {
	expires, given := seconds(cmp.Or(x.Header("Expires"), "3600"))
	if !given {
		return x.malformed(errors.New("the Expires value is not a number"))
	}
	expires = min(expires, uint64(store.MaxSubscriptionLife.Seconds()))
	identity := x.Composer.Identity(x.user)
	to, _ := uri.Canonical(x.ToURI)
	d := store.Subscription{
		Subscriber: x.directory.Address(x.user), Notifier: cmp.Or(to, identity), Expires: x.Now().Add(time.Duration(expires) * time.Second),
		CallID: bounded(x.CallID), RemoteTag: bounded(x.FromTag), LocalTag: bounded(cmp.Or(x.ToTag, x.toTag, x.key())),
	}
	switch err := x.Presence.Subscribe(x.ctx, x.user, d); {
	case errors.Is(err, presence.ErrNoNotifier):
		return x.answer(mcptt.Verdict{Status: 489, Message: "This server has no SIP notifier, so it takes no subscriptions."})
	case err != nil:
		return x.answer(mcptt.Verdict{Status: 503, Message: "The subscription cannot be stored now; try again."})
	}
	v := x.answer(mcptt.Verdict{Status: 200})
	v.header("Expires", strconv.FormatUint(expires, 10))
	v.header("Contact", "<"+identity+">")
	return v
}

func seconds(header string) (value uint64, ok bool) {
	value, err := strconv.ParseUint(header, 10, 64)
	return value, err == nil
}
