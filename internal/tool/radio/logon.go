package radio

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/mayday/internal/wire/sipmsg"
)

// LogOn says how a radio proves its user, and where its documents are. The zero value needs nothing but SIP.
type LogOn struct {
	// Device tells apart the radios of one user. Each name has a client ID of its own.
	Device string
	// ByRegister logs on in the REGISTER, and not by PUBLISH.
	ByRegister bool
	// Token is the access token. Without one, Login gets it.
	Token string
	Login Login
	// XCAP is the root of the configuration documents.
	XCAP string
	// HTTP is the client for both, http.DefaultClient by default.
	HTTP *http.Client
}

// session is what a radio has gained since power-on.
type session struct {
	token, etag string
	documents   documents
	reporting   reporting
}

// ErrNoLogOn is a failed log-on that had no token and no documents to follow. The radio still works, by the proxy's identity.
var ErrNoLogOn = errors.New("not logged on")

// ClientID is the radio's MCPTT client ID.
func (r *Radio) ClientID() string { return r.cfg.clientID }

// PowerOn does what a handset does when it is switched on (TS 36.579-2 5.1): it logs in,
// registers, logs on, and fetches its documents, as far as it is configured to.
func (r *Radio) PowerOn(ctx context.Context) error {
	if err := r.LogIn(ctx); err != nil {
		return err
	}
	if _, err := r.Register(ctx); err != nil {
		return fmt.Errorf("register %s at %s: %w", r.User(), r.cfg.Proxy, err)
	}
	if _, err := r.LogOn(ctx); err != nil && r.Token() == "" && r.cfg.LogOn.XCAP == "" {
		return fmt.Errorf("%w: %w", ErrNoLogOn, err)
	} else if err != nil {
		return fmt.Errorf("log on: %w", err)
	}
	return r.Configure(ctx)
}

func (r *Radio) authorisation() sipmsg.Part {
	body := sipmsg.Authorisation{Token: r.session.token, ClientID: r.cfg.clientID}
	return sipmsg.Part{Type: sipmsg.TypeInfo, Data: body.Marshal()}
}

// LogOn asks for service authorisation and publishes the radio's settings (TS 24.379 7.2.2).
// A radio that logs on in its REGISTER has nothing left to do.
func (r *Radio) LogOn(ctx context.Context) (Message, error) {
	if r.cfg.LogOn.ByRegister || r.cfg.PlainPhone {
		return Message{}, nil
	}
	settings := sipmsg.Settings{ClientID: r.cfg.clientID, AnswerMode: "manual", ProfileIndex: 1}
	if r.cfg.Answer == AnswerAuto {
		settings.AnswerMode = "automatic"
	}
	return r.publishSettings(ctx, forever, func(req *sip.Request) {
		setBody(req, r.authorisation(), sipmsg.Part{Type: sipmsg.TypeSettings, Data: settings.Marshal()})
	})
}

// LogOff ends the log-on (TS 24.379 7.2.3). The radio stays registered.
func (r *Radio) LogOff(ctx context.Context) (Message, error) {
	return r.publishSettings(ctx, 0, func(req *sip.Request) { addHeader(req, "SIP-If-Match", r.session.etag) })
}

func (r *Radio) publishSettings(ctx context.Context, seconds uint64, complete func(*sip.Request)) (Message, error) {
	d := r.newDialog(r.cfg.psi)
	x := &exchange{build: func() *sip.Request {
		req := r.request(d, sip.PUBLISH)
		addService(req)
		r.introduce(req)
		addHeader(req, "Event", "poc-settings")
		addHeader(req, "Expires", strconv.FormatUint(seconds, 10))
		complete(req)
		return req
	}}
	x.finish = func(_ *sip.Response, m Message) {
		if x.err != nil {
			return
		}
		if r.session.etag = m.Header("SIP-ETag"); seconds == 0 {
			r.stop(r.session.reporting.timer)
			r.session.etag, r.session.reporting = "", reporting{}
		}
	}
	return r.do(ctx, func() (*exchange, error) { return x, nil })
}
