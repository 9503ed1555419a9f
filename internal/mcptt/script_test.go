package mcptt_test

import (
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/policy"
)

var errNoLeg = errors.New("the user is not in that call")

// run carries out one command of the language in testdata/README.md, and all that follows at once.
func (w *world) run(command string) error {
	words := strings.Fields(command)
	// Real requests are never at the same microsecond.
	w.env.Now = w.env.Now.Add(time.Microsecond)
	err := w.command(words[0], words[1:])
	w.settle()
	return err
}

func (w *world) command(name string, args []string) (err error) {
	units := slices.Sorted(maps.Keys(w.units))
	switch name {
	case "set":
		return w.set(args)
	case "add", "remove", "reload":
		w.editDirectory(name, args)
	case "rule":
		return w.addRule(strings.Join(args, " "))
	case "capacity":
		w.env.Capacity = w
		_, err = fmt.Sscanf(strings.Join(args, " "), "calls=%d legs=%d", &w.maxCalls, &w.maxLegs)
	case "nearby":
		for _, user := range args {
			w.nearby = append(w.nearby, uri(user))
		}
	case "hide", "unhide":
		for _, topic := range args {
			w.ladder.hidden[topic] = name == "hide"
		}
	case "pause", "resume":
		for _, peer := range args {
			w.paused[peer] = name == "pause"
		}
	case "answer":
		w.answers[args[0]] = strings.TrimSuffix(args[1], "ok")
	case "wait":
		var d time.Duration
		d, err = time.ParseDuration(args[0])
		w.wait(d)
	case "show":
		w.show(w.unit(w.unitID(args[len(args)-1], args[0])))
	case "again":
		if w.lastUnit != "" {
			w.ask(w.lastUnit, w.lastRequest)
		}
	case "store":
		if w.env.StoreDown = args[0] == "down"; !w.env.StoreDown {
			for _, id := range units {
				w.merge(w.units[id])
			}
		}
	case "restart":
		return w.restart(args[0], units)
	default:
		if len(args) < 2 {
			return errors.New("want USER VERB TARGET")
		}
		return w.userCommand(uri(name), args[0], w.unitID(name, args[1]), args[2:])
	}
	return err
}

// unitID names a group, or the pair of a user and a target who is a user too.
func (w *world) unitID(user, target string) string {
	if w.env.Directory.Users[uri(target)] != nil {
		return mcptt.PairID(uri(user), uri(target))
	}
	return uri(target)
}

func (w *world) merge(local *mcptt.Unit) {
	w.units[local.Head.ID] = w.load(local.Head.ID)
	w.step(local.Head.ID, mcptt.Merge{Local: local})
}

func (w *world) restart(what string, units []string) error {
	from := w.env.Replica
	switch what {
	case "mayday", "in-place":
		if what == "mayday" {
			w.env.Replica, w.env.FloorAddr = from+"'", netip.AddrPortFrom(w.env.FloorAddr.Addr(), w.env.FloorAddr.Port()+1)
		}
		w.inFlight, w.busy = nil, map[unitTask]bool{}
		for _, id := range units {
			w.units[id] = w.load(id)
			w.step(id, mcptt.Adopt{From: from})
		}
	case "media":
		w.env.Core += "'"
		for _, id := range units {
			w.step(id, mcptt.Reconcile{At: w.env.Now, Core: w.env.Core})
		}
	case "pcrf":
		clear(w.sessions)
		for _, id := range units {
			w.step(id, mcptt.Reassert{})
		}
	default:
		return fmt.Errorf("cannot restart %s", what)
	}
	return nil
}

// dialog is the user's newest leg, as their handset sees it: a hang-up may still be on its way.
func (w *world) dialog(unit, user string) (found mcptt.Leg, err error) {
	err = errNoLeg
	for _, leg := range legs(w.unit(unit)) {
		if leg.User == user && (leg.Phase != mcptt.Ending || err != nil) && (!leg.Outbound || leg.Media.Audio.IsValid()) {
			found, err = leg, nil
		}
	}
	return found, err
}

func (w *world) userCommand(user, verb, unit string, args []string) error {
	switch verb {
	case "invite", "reinvite", "message", "api", "offnet":
		return w.request(user, verb, unit, args)
	case "affiliate", "deaffiliate":
		ev := mcptt.ChangeAffiliation{Via: mcptt.ViaSIP, User: user, Client: strings.Join(args, ""), Affiliated: verb == "affiliate"}
		w.ladder.say("sip", user, verdictLine(w.step(unit, ev)))
		return nil
	case "unheard":
		w.step(unit, mcptt.ContactLost{User: user})
		return nil
	}
	leg, err := w.dialog(unit, user)
	if err != nil {
		return err
	}
	if verb == "keys" {
		for _, digit := range []byte(args[0]) {
			w.step(unit, mcptt.Key{Channel: leg.Channel, Digit: digit})
		}
		return nil
	}
	press := mcptt.FloorRequest{Leg: leg.ID, Priority: 255, HasPriority: !slices.Contains(args, "priority=none")}
	_, _ = fmt.Sscanf(strings.Join(args, ""), "priority=%d", &press.Priority) // Without a number it asks for the most.
	burst := w.unit(unit).Floor.Burst
	ev := map[string]mcptt.Event{
		"bye":            mcptt.Bye{Leg: leg.ID, User: user},
		"cancel":         mcptt.Cancel{Leg: leg.ID, CSeq: leg.Answer.CSeq},
		"vanishes":       mcptt.ChannelGone{Channel: leg.Channel},
		"is-cut-off":     mcptt.Bye{Leg: leg.ID, ByServer: true},
		"sends":          mcptt.MediaWithoutFloor{Channel: leg.Channel},
		"press":          press,
		"release":        mcptt.FloorRelease{Leg: leg.ID},
		"position":       mcptt.QueuePositionRequest{Leg: leg.ID},
		"speaks":         mcptt.TalkerHeard{Burst: burst},
		"silent":         mcptt.TalkerSilent{Burst: burst},
		"bearer-lost":    mcptt.BearerTrouble{Session: leg.Session, Error: "bearer lost"},
		"bearer-aborted": mcptt.BearerTrouble{Session: leg.Session, Error: "session aborted", Aborted: true},
	}[verb]
	if ev == nil {
		return fmt.Errorf("unknown verb %q", verb)
	}
	w.step(unit, ev)
	return nil
}

func (w *world) request(user, verb, unit string, args []string) error {
	n := w.next()
	r := mcptt.Request{Key: fmt.Sprint("key", n), Via: mcptt.ViaSIP, User: user, CSeq: uint32(n), CallID: fmt.Sprint("call", n)}
	options := map[string]string{"dialog": short(user)}
	for _, arg := range args {
		name, value, _ := strings.Cut(arg, "=")
		options[name] = value
	}
	switch verb {
	case "invite":
		r.Method, r.Leg, r.Offer = mcptt.Invite, fmt.Sprintf("%06d", n), w.media(user)
		r.Plain = !r.Offer.Floor.Addr.IsValid()
	case "reinvite":
		leg, err := w.dialog(unit, uri(options["dialog"]))
		if err != nil || leg.Phase == mcptt.Early {
			return errNoLeg
		}
		r.Method, r.Leg, r.Offer = mcptt.Reinvite, leg.ID, w.media(user)
	case "api":
		r.Via = mcptt.ViaAPI
	case "offnet":
		r.Via = mcptt.ViaOffNetwork
	}
	values := map[string]mcptt.Indication{"true": mcptt.True, "false": mcptt.False}
	r.Indications = mcptt.Indications{Emergency: values[options["emergency"]], Alert: values[options["alert"]], Peril: values[options["peril"]]}
	// A handset asks for the value that the service configuration has (TS 24.379 6.2.8.1.15).
	switch service := w.env.Directory.Service; {
	case r.Emergency == mcptt.True:
		r.Priorities = []mcptt.Priority{service.Emergency}
	case r.Peril == mcptt.True:
		r.Priorities = []mcptt.Priority{service.ImminentPeril}
	default:
		r.Priorities = []mcptt.Priority{service.Normal}
	}
	for _, name := range slices.Sorted(maps.Keys(options)) {
		var err error
		switch value := options[name]; name {
		case "emergency", "alert", "peril", "dialog":
		case "floor":
			r.Offer.Floor.Implicit = true
		case "system":
			r.System = true
		case "broadcast":
			r.Broadcast = true
		case "no-floor":
			r.Offer.Floor = mcptt.FloorTerms{}
		case "no-update":
			r.Terms.Update = mcptt.False
		case "refresh", "expires":
			r.Terms.Timer.Ours = name == "refresh"
			r.Terms.Timer.Interval, err = time.ParseDuration(value)
		case "no-sdp":
			r.Offer = nil
		case "stale":
			r.CSeq = 0
		case "answer":
			r.AnswerMode = mcptt.AnswerMode(value)
		case "originated-by":
			r.OriginatedBy = uri(value)
		case "pair":
			a, b, _ := strings.Cut(value, ",")
			unit = mcptt.PairID(uri(a), uri(b))
		case "audio":
			r.Offer.Audio, err = netip.ParseAddrPort(value)
		case "at":
			r.Location = &mcptt.Location{HasCoordinate: true}
			_, err = fmt.Sscanf(value, "%g,%g", &r.Location.Latitude, &r.Location.Longitude)
		case "rp":
			err = r.Priorities[0].UnmarshalText([]byte(strings.TrimSuffix(value, "none")))
		default:
			err = fmt.Errorf("unknown option %q", name)
		}
		if err != nil {
			return err
		}
	}
	w.lastUnit, w.lastRequest = unit, r
	w.ask(unit, r)
	return nil
}

func (w *world) addRule(rule string) error {
	w.rules = append(w.rules, rule)
	evaluator, err := policy.NewEvaluator(policy.EvaluatorConfig{Deadline: time.Minute, OnFault: func(err error) { w.t.Error(err) }})
	if err != nil {
		return err
	}
	w.env.Decider = evaluator
	return evaluator.Load("site", map[string]string{"site.rego": "package mayday.site\n" + strings.Join(w.rules, "\n")}, nil)
}

// set changes fields of the settings or the directory, named in snake case.
func (w *world) set(args []string) error {
	d := w.env.Directory
	var record any
	switch kind := args[0]; kind {
	case "settings":
		record = w.env.Settings
	case "links":
		record = &w.env.Settings.Links
	case "service":
		record = &d.Service
	case "user":
		record, args = d.Users[uri(args[1])], args[1:]
	case "group":
		record, args = d.Groups[uri(args[1])], args[1:]
	case "member":
		members := d.Groups[uri(args[1])].Members
		record = &members[slices.IndexFunc(members, func(m mcptt.Member) bool { return m.ID == uri(args[2]) })]
		args = args[2:]
	case "mbms":
		w.env.Settings.Bearers = &mcptt.BearerSettings{MulticastAudio: true}
		d.Groups[uri(args[1])].MBMS = &mcptt.MBMSBearer{
			Normal: mcptt.ARP{Level: 9, Preemptible: true}, ImminentPeril: mcptt.ARP{Level: 4, MayPreempt: true, Preemptible: true},
			Emergency: mcptt.ARP{Level: 1, MayPreempt: true},
		}
		return nil
	default:
		return fmt.Errorf("cannot set %q", kind)
	}
	for _, arg := range args[1:] {
		name, value, _ := strings.Cut(arg, "=")
		target := reflect.ValueOf(record).Elem().FieldByNameFunc(func(field string) bool {
			return strings.EqualFold(field, strings.ReplaceAll(name, "_", ""))
		})
		if !target.IsValid() {
			return fmt.Errorf("no field %q", name)
		}
		if err := assign(target.Addr().Interface(), value); err != nil {
			return err
		}
	}
	return nil
}

func assign(target any, value string) (err error) {
	switch target := target.(type) {
	case *time.Duration:
		*target, err = time.ParseDuration(value)
	case *string:
		*target = uri(value)
	case *bool:
		*target, err = strconv.ParseBool(value)
	case *[]mcptt.Action:
		*target = nil
		for action := range strings.SplitSeq(value, ",") {
			*target = append(*target, mcptt.Action(action))
		}
	case encoding.TextUnmarshaler:
		err = target.UnmarshalText([]byte(value))
	default:
		err = json.Unmarshal([]byte(value), target)
	}
	return err
}
