package hook

import (
	"cmp"
	"errors"
	"math"
	"strconv"
	"time"

	"mcptt.example/mayday/internal/adapter/conference"
	"mcptt.example/mayday/internal/adapter/subscription"
	"mcptt.example/mayday/internal/adapter/xcap"
	"mcptt.example/mayday/internal/engine"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/uri"
)

// forever is the Expires value of a log-on, and the only one that affiliates (TS 24.379 9.2.2.2.3).
const forever = math.MaxUint32

var errNoExpires = errors.New("the Expires value is not a number")

// event takes a PUBLISH or SUBSCRIBE by its event package, and leaves any other to the proxy.
func (x *exchange) event() (verdict, error) {
	switch name, _ := x.Event(); {
	case name == "presence":
		return x.presence()
	case name == conference.Event && x.Method == "SUBSCRIBE":
		return x.subscribeToCall()
	case name == "poc-settings" && x.Method == "PUBLISH":
		return x.publishSettings()
	case name == xcap.Event && x.Method == "SUBSCRIBE" && x.Documents != nil:
		return x.subscribeToDocuments()
	}
	return verdict{Action: relay}, nil
}

// ordinary runs work that is shed under load.
func (x *exchange) ordinary(work func() (verdict, error)) (verdict, error) {
	if why := x.admit(x.key(), false); why != "" {
		return x.shed(why), nil
	}
	defer x.leave(false)
	return work()
}

// stranger refuses a user who is not in the directory, or who has to log on first.
func (x *exchange) stranger() (v verdict, refused bool) {
	switch {
	case x.needsLogOn() || x.directory.Users[x.user] == nil && x.Logon.Tokens != nil:
		return x.notLoggedOn(mcptt.Indications{}), true
	case x.directory.Users[x.user] == nil:
		return x.refuse(mcptt.UnknownUser.Verdict(mcptt.Indications{})), true
	}
	return v, false
}

// published answers a PUBLISH (RFC 3903 6).
func (x *exchange) published(result mcptt.Verdict, expires uint64, err error) (verdict, error) {
	switch {
	case errors.Is(err, engine.ErrBusy):
		return x.shed(busy), nil
	case errors.Is(err, engine.ErrStoreDown):
		return x.answer(mcptt.StoreDown.Because("The affiliations cannot be read now; try again.", mcptt.Indications{})), nil
	case err != nil:
		return verdict{}, err
	case result.Refused() && result.DecisionID == "":
		return x.refuse(result), nil
	}
	v := x.answer(result)
	if !result.Refused() {
		v.header("Expires", strconv.FormatUint(min(expires, forever), 10))
		v.header("SIP-ETag", x.key())
	}
	return v, nil
}

// subscribe stores a SUBSCRIBE with a notifier (RFC 6665 4.2.1). d has what the event package adds.
func (x *exchange) subscribe(notifier *subscription.Notifier, d store.Subscription) verdict {
	expires, given := seconds(cmp.Or(x.Header("Expires"), "3600"))
	if !given {
		return x.malformed(errNoExpires)
	}
	expires = min(expires, uint64(store.MaxSubscriptionLife.Seconds()))
	identity := x.Composer.Identity(x.user)
	to, _ := uri.Canonical(x.ToURI)
	_, id := x.Event()
	d.Subscriber, d.Notifier, d.Expires = x.directory.Address(x.user), cmp.Or(to, identity), x.Now().Add(time.Duration(expires)*time.Second)
	d.CallID, d.RemoteTag, d.LocalTag, d.EventID = bounded(x.CallID), bounded(x.FromTag), bounded(cmp.Or(x.ToTag, x.toTag, x.key())), bounded(id)
	if session, known := x.Roster.SessionOf(x.user, x.origin(x.Message, d.ClientID)); known {
		d.Subscriber, d.Device, d.ClientID = session.Address, session.Key, cmp.Or(d.ClientID, session.ID)
	} else if x.proven {
		d.Subscriber = x.address
	}
	switch err := notifier.Subscribe(x.ctx, x.user, d, x.ToTag != ""); {
	case errors.Is(err, subscription.ErrNoNotifier):
		return x.answer(mcptt.NoNotifier.Verdict(mcptt.Indications{}))
	case errors.Is(err, subscription.ErrNoDialog):
		return x.answer(mcptt.NoSubscription.Verdict(mcptt.Indications{}))
	case err != nil:
		return x.answer(mcptt.StoreDown.Because("The subscription cannot be stored now; try again.", mcptt.Indications{}))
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
