package hook

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"mcptt.example/mayday/internal/adapter/presence"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/store"
	"mcptt.example/mayday/internal/wire/sipmsg"
	"mcptt.example/mayday/internal/wire/uri"
)

const maxGroups = 256

// presence takes a PUBLISH or SUBSCRIBE for affiliation, and leaves other presence to the proxy.
func (x *exchange) presence() (verdict, error) {
	c, err := x.content()
	var info sipmsg.Info
	if err == nil && c.info != nil {
		info, err = sipmsg.ParseInfo(c.info)
	}
	about, _ := uri.Canonical(info.RequestURI)
	switch {
	case err != nil:
		return x.malformed(err), nil
	case c.info == nil && x.dialled() != x.Composer.Identity(x.user) && !x.mentions("P-Preferred-Service", "icsi.mcptt") && !x.mentions("P-Asserted-Service", "icsi.mcptt"):
		return verdict{Action: relay}, nil
	}
	if v, refused := x.stranger(); refused {
		return v, nil
	}
	if info.RequestURI != "" && about != x.address && x.userAt(about) != x.user {
		return x.refuse(mcptt.OtherUser.Verdict(mcptt.Indications{})), nil
	}
	return x.ordinary(func() (verdict, error) {
		if x.Method == "SUBSCRIBE" {
			return x.subscribe(x.Presence.Subscriptions, store.Subscription{ClientID: bounded(info.ClientID)}), nil
		}
		return x.publish(c.pidf, info.ClientID)
	})
}

func (x *exchange) publish(pidf []byte, client string) (verdict, error) {
	p := presence.Publication{User: x.user, IfMatch: x.Header("SIP-If-Match"), ETag: x.key()}
	expires, given := seconds(x.Header("Expires"))
	var document sipmsg.Presence
	var err error
	switch {
	case pidf != nil:
		document, err = sipmsg.ParsePresence(pidf)
	case p.IfMatch != "":
		p.Operation = presence.Refresh
	case expires != 0:
		err = errors.New("there is none, and no SIP-If-Match")
	}
	switch {
	case errors.Is(err, sipmsg.ErrPlainPresence), errors.Is(err, sipmsg.ErrFunctionalAlias):
		return x.publishOther(pidf, err)
	case !given || expires != 0 && expires < forever:
		v := x.refuse(mcptt.WrongExpires.Verdict(mcptt.Indications{}))
		v.header("Min-Expires", strconv.FormatUint(forever, 10))
		return v, nil
	case err != nil:
		return x.malformed(fmt.Errorf("pidf: %w", err)), nil
	case expires == 0:
		p.Operation = presence.Remove
	}
	// A client may send the tuples of the user's other clients back with its own.
	if at := slices.IndexFunc(document.Clients, func(c sipmsg.PresenceClient) bool { return c.ID == client }); at >= 0 {
		document.Clients = document.Clients[at : at+1]
	}
	for _, c := range document.Clients {
		client = cmp.Or(c.ID, client)
		for _, a := range c.Groups {
			// What is no URI is no group, and the NOTIFY shows that.
			group, _ := uri.Canonical(a.Group)
			p.Groups = append(p.Groups, strings.Clone(group))
		}
	}
	if len(p.Groups) > maxGroups {
		return x.malformed(fmt.Errorf("more than %d groups", maxGroups)), nil
	}
	p.Client, p.ID = x.affiliatingClient(bounded(client)), bounded(document.PID)
	result, err := x.Presence.Publish(x.ctx, p)
	return x.published(result, expires, err)
}

// affiliatingClient ties the ID that a client affiliates under to its device, so that its groups' calls go there.
func (x *exchange) affiliatingClient(id string) string {
	session, known := x.Roster.SessionOf(x.user, x.origin(x.Message, id))
	if known && id != "" && id != session.ID {
		x.Roster.Edit(x.ctx, session, func(c *store.Client) { c.ID = id })
	}
	return cmp.Or(id, session.ID)
}

// publishOther takes a location object as a report, and refuses the rest by name. Neither changes an affiliation.
func (x *exchange) publishOther(pidf []byte, subject error) (verdict, error) {
	place, err := placeInPIDF(pidf)
	switch {
	case err != nil:
		return x.malformed(err), nil
	case place == nil:
		return x.refuse(mcptt.UnsupportedPresence.Because(subject.Error(), mcptt.Indications{})), nil
	}
	expires, _ := seconds(cmp.Or(x.Header("Expires"), "3600"))
	return x.published(x.locate(place), expires, nil)
}
