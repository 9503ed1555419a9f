package policytool

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"mcptt.example/mayday/internal/base/textfile"
	"mcptt.example/mayday/internal/mcptt"
	"mcptt.example/mayday/internal/wire/uri"
)

// maxRecord bounds one input or audit record.
const maxRecord = 4 << 20

// Request names a request whose input is taken from the directory.
type Request struct {
	Action, Via, User, Group, Target string
	// State is that of the group or pair, and Location is "LATITUDE,LONGITUDE". Either may be empty.
	State, Location string
}

// Record builds the input that the server would, for a user with no recent declaration. A call runs in any state but the normal one.
func (r Request) Record(d *mcptt.Directory) (*mcptt.Record, error) {
	if r.Group != "" && r.Target != "" {
		return nil, errors.New("a request goes to a group or to a target, not both")
	}
	for _, id := range []*string{&r.User, &r.Group, &r.Target} {
		if *id == "" {
			continue
		}
		canonical, err := uri.Canonical(*id)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", textfile.Quote(*id), err)
		}
		*id = cmp.Or(d.ByAddress[canonical], canonical)
	}
	action := mcptt.Action(textfile.Keyword(r.Action))
	in := d.Input(action, r.User, r.Group)
	if r.Target != "" {
		in = privateInput(d, action, r.User, r.Target)
	}
	in.Via = cmp.Or(mcptt.Via(textfile.Keyword(r.Via)), mcptt.ViaSIP)
	d.AddAttributes(in)
	in.User.Recent = []mcptt.Declaration{}
	if action == mcptt.CancelAlert {
		in.Request.AlertOwner = r.User
	}
	state, err := textfile.ParseChoice(cmp.Or(r.State, string(mcptt.Normal)), "state", []string{string(mcptt.Normal), string(mcptt.ImminentPeril), string(mcptt.Emergency)})
	if err != nil {
		return nil, err
	}
	if state != string(mcptt.Normal) {
		situation{mcptt.State(state), true}.apply(in)
	}
	if r.Location != "" {
		if in.User.Location, err = parseLocation(r.Location); err != nil {
			return nil, err
		}
	}
	return &mcptt.Record{Input: in}, checkWords(in)
}

func parseLocation(text string) (*mcptt.LocationInput, error) {
	north, east, _ := strings.Cut(text, ",")
	latitude, northErr := strconv.ParseFloat(strings.TrimSpace(north), 64)
	longitude, eastErr := strconv.ParseFloat(strings.TrimSpace(east), 64)
	if northErr != nil || eastErr != nil || !(math.Abs(latitude) <= 90 && math.Abs(longitude) <= 180) {
		return nil, fmt.Errorf("location %s: want latitude and longitude in degrees, as in 59.91,10.75", textfile.Quote(text))
	}
	return &mcptt.LocationInput{Latitude: latitude, Longitude: longitude}, nil
}

// ReadQuestion reads one JSON object: an input of any kind, or an audit record that holds one.
func ReadQuestion(from io.Reader) (*mcptt.Record, error) {
	text, err := io.ReadAll(io.LimitReader(decoded(from), maxRecord+1))
	if err != nil {
		return nil, err
	}
	if len(text) > maxRecord {
		return nil, fmt.Errorf("the input is larger than %d MiB", maxRecord>>20)
	}
	var keys map[string]json.RawMessage
	if err := json.Unmarshal(text, &keys); err != nil {
		return nil, fmt.Errorf("want one JSON object: %w", err)
	}
	strictly := json.NewDecoder(bytes.NewReader(text))
	strictly.DisallowUnknownFields()
	r := new(mcptt.Record)
	switch {
	case keys["kind"] != nil:
		if r, err = readRecord(text); err == nil && !replayable(r) {
			err = fmt.Errorf("a record of kind %s holds no Rego input", textfile.Quote(string(r.Kind)))
		}
	case keys["action"] != nil:
		if err = strictly.Decode(&r.Input); err == nil {
			r.Input.Via = cmp.Or(r.Input.Via, mcptt.ViaSIP)
			err = checkWords(r.Input)
		}
	case keys["requester"] != nil:
		err = strictly.Decode(&r.FloorInput)
	case keys["candidates"] != nil:
		err = strictly.Decode(&r.PreemptionInput)
	default:
		err = errors.New(`want an audit record, or an input with "action", "requester" or "candidates"`)
	}
	return r, err
}

func checkWords(in *mcptt.Input) error {
	all, err := readSchemas()
	if err != nil {
		return err
	}
	for _, field := range [][2]string{{"action", string(in.Action)}, {"via", string(in.Via)}} {
		if choices := all.values(field[0]); !slices.Contains(choices, field[1]) {
			return fmt.Errorf("unknown %s %s; %s", field[0], textfile.Quote(field[1]), textfile.Hint(field[1], choices))
		}
	}
	return nil
}
