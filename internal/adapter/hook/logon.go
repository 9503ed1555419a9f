package hook

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcptt.example/mayday/internal/adapter/logon"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/roster"
	"mcptt.example/mayday/internal/wire/sipmsg"
	"mcptt.example/mayday/internal/wire/uri"
)

// applyBinding lets an access token's word on who is at an address go before the directory's.
func (x *exchange) applyBinding() {
	// A call that outlasts its user's log-on can still be ended.
	if user, proven := x.Roster.UserAt(x.address); proven || user != "" && x.inDialogRequest() && x.directory.Users[x.user] == nil {
		x.user, x.proven = user, proven
	}
}

func (x *exchange) inDialogRequest() bool { return x.Message != nil && x.ToTag != "" }

// needsLogOn reports whether the site demands a token that this user has not shown.
func (x *exchange) needsLogOn() bool {
	return x.Logon.TokenRequired && !x.proven && !x.inDialogRequest()
}

// origin is what a message shows of the device that sent it.
func (x *exchange) origin(m *sipmsg.Message, clientID string) roster.Origin {
	contact := m.Contact()
	o := roster.Origin{Address: x.address, ClientID: bounded(clientID), Instance: headerSafe(contact.Instance), Contact: headerSafe(contact.URI)}
	if m == x.Message && x.source.IsValid() && x.port != "" {
		o.Source = x.source.String() + ":" + x.port
	}
	return o
}

// headerSafe drops a name that could not be handed back to the proxy in a header.
func headerSafe(name string) string {
	if len(name) > maxKept || strings.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return ""
	}
	return strings.Clone(name)
}

// logOnBody is what a PUBLISH or a REGISTER says of service authorisation.
type logOnBody struct {
	sipmsg.Authorisation
	present  bool
	settings *sipmsg.Settings
	// register is the handset's own request, inside a registrar's.
	register *sipmsg.Message
}

func (b *logOnBody) read(m *sipmsg.Message) error {
	parts, err := sipmsg.SplitBody(m.Header("Content-Type"), m.Body)
	for _, part := range parts {
		switch {
		case err != nil:
		case part.Type == sipmsg.TypeInfo:
			b.Authorisation, err = sipmsg.ParseAuthorisation(part.Data)
			b.present = true
		case part.Type == sipmsg.TypeSettings:
			b.settings = new(sipmsg.Settings)
			*b.settings, err = sipmsg.ParseSettings(part.Data)
		case part.Type == sipmsg.TypeSIP && b.register == nil && strings.HasPrefix(strings.TrimSpace(string(part.Data)), "REGISTER "):
			if b.register, err = sipmsg.Parse(part.Data); err != nil {
				return fmt.Errorf("the REGISTER in the body: %w", err)
			}
			err = b.read(b.register)
		}
	}
	return err
}

func (x *exchange) logOnRequest(m *sipmsg.Message, b logOnBody, expires uint64) logon.Request {
	if b.settings != nil {
		b.ClientID = cmp.Or(b.ClientID, b.settings.ClientID)
	}
	r := logon.Request{
		Origin: x.origin(m, b.ClientID), User: x.userAt(x.address), Token: b.Token,
		Expires: time.Duration(min(expires, forever)) * time.Second,
	}
	if about, err := uri.Canonical(b.User); err == nil && !slices.Contains([]string{x.Composer.Identity(x.user), x.dialled()}, about) {
		r.About = about
	}
	return r
}

func (x *exchange) dialled() string {
	dialled, _ := uri.Canonical(x.RequestURI)
	return dialled
}

// publishSettings takes a PUBLISH of poc-settings: a log-on, a refresh, new settings or a log-off (TS 24.379 7.3).
func (x *exchange) publishSettings() (verdict, error) {
	var body logOnBody
	if err := body.read(x.Message); err != nil {
		return x.malformed(err), nil
	}
	expires, given := seconds(cmp.Or(x.Header("Expires"), strconv.FormatUint(forever, 10)))
	ifMatch := x.Header("SIP-If-Match")
	switch {
	case !given:
		return x.malformed(errNoExpires), nil
	case expires > 0 && ifMatch == "" && !body.present && body.settings == nil:
		return x.malformed(errors.New("a PUBLISH needs mcptt-info, settings or SIP-If-Match")), nil
	}
	return x.ordinary(func() (verdict, error) {
		outcome, err := x.Logon.Publish(x.ctx, logon.Publication{
			Request: x.logOnRequest(x.Message, body, expires), IfMatch: ifMatch, ETag: x.key(), Settings: body.settings,
		})
		// MCOP reads a greater value as negative, and then publishes again without pause.
		v, err := x.published(outcome.Verdict, min(expires, math.MaxInt32), err)
		if v.Code == 200 && outcome.Elsewhere {
			v.setBody(sipmsg.Part{Type: sipmsg.TypeInfo, Data: sipmsg.Authorisation{MultipleDevices: true}.Marshal()})
		}
		return v, err
	})
}

// register notes a device, and logs it on if it brings mcptt-info (TS 24.379 7.3.2). Unless that is
// refused, the registrar goes on: a device that cannot register can raise no emergency.
func (x *exchange) register() verdict {
	var body logOnBody
	err := body.read(x.Message)
	from, _ := uri.Canonical(x.FromURI)
	to, _ := uri.Canonical(x.ToURI)
	thirdParty, own := from != to || body.register != nil, cmp.Or(body.register, x.Message)
	if err != nil {
		x.malformed(err) // It is audited, and the device is noted all the same.
		body = logOnBody{register: body.register}
	}
	// A registrar's Expires is what it has granted.
	text := cmp.Or(own.Contact().Expires, own.Header("Expires"))
	if thirdParty && text != "0" {
		text = cmp.Or(x.Contact().Expires, x.Header("Expires"), text)
	}
	expires, given := seconds(text)
	if !given {
		expires = 3600 // RFC 3261 10.2.1.1
	}
	r := logon.Registration{Request: x.logOnRequest(own, body, expires), CallID: bounded(own.CallID), LogsOn: body.present}
	v := verdict{Action: relay}
	switch {
	case thirdParty && body.register == nil:
		// Its Contact is the registrar's, so it names no device.
		if r.Origin = (roster.Origin{Address: x.address, ClientID: r.ClientID}); expires > 0 && !body.present {
			return v
		}
		r.All = r.ClientID == ""
	case own.Header("Contact") == "":
		return v // It only asks for the bindings.
	default:
		r.All = r.Contact == "*"
	}
	if x.class = "ordinary"; !x.everyday.Allow(x.user, x.key(), x.Now()) {
		x.Metrics.Shed.WithLabelValues(flood).Inc()
		return v
	}
	if refusal := x.Logon.Register(x.ctx, r); refusal.Refused() {
		return x.refuse(refusal)
	}
	return v
}

// device is the key of the device that sent a request, or "".
func (x *exchange) device(clientID string) string {
	if len(x.Roster.Devices(x.user)) == 0 {
		return ""
	}
	session, _ := x.Roster.SessionOf(x.user, x.origin(x.Message, clientID))
	return session.Key
}

// ringDevice sends a new call to one device, in its own answer mode unless the caller chose one (TS 24.379 11.1.1.3.2).
func (x *exchange) ringDevice(v *verdict, d *mcptt.Dress) {
	if d.Device == "" {
		return
	}
	if v.Client = x.Roster.Reach(d.User, d.Device).Client; d.AnswerMode != "" {
		return
	}
	for _, session := range x.Roster.Sessions(d.User) {
		if session.Key == d.Device {
			d.AnswerMode = map[string]mcptt.AnswerMode{"automatic": mcptt.AnswerAuto, "manual": mcptt.AnswerManual}[session.AnswerMode]
		}
	}
}

func (x *exchange) notLoggedOn(body mcptt.Indications) verdict {
	return x.refuse(mcptt.NotLoggedOn.Verdict(body))
}
