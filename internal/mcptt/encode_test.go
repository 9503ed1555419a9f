package mcptt

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"testing"
	"time"
)

// fill gives a value random contents, of which about a third are zero.
func fill(r *rand.Rand, v reflect.Value) {
	if !v.CanSet() && v.Kind() != reflect.Struct || r.IntN(3) == 0 {
		return
	}
	pick := func(values ...any) { v.Set(reflect.ValueOf(values[r.IntN(len(values))]).Convert(v.Type())) }
	switch v.Type() {
	case reflect.TypeFor[time.Time]():
		at := time.Unix(r.Int64N(1<<32), r.Int64N(1e9))
		pick(at.UTC(), at.Truncate(time.Second).UTC(), at.In(time.FixedZone("", 5400)), time.Time{}.In(time.FixedZone("", 0)))
		return
	case reflect.TypeFor[netip.Addr]():
		pick(netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("fe80::1%eth0"))
		return
	case reflect.TypeFor[netip.AddrPort]():
		pick(netip.MustParseAddrPort("192.0.2.1:4000"), netip.MustParseAddrPort("[2001:db8::1]:0"))
		return
	case reflect.TypeFor[Attributes]():
		pick(`{}`, `{"a": ["<b>", 1.50, null]}`)
		return
	}
	switch v.Kind() {
	case reflect.Struct:
		for i := range v.NumField() {
			fill(r, v.Field(i))
		}
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(r, v.Elem())
	case reflect.Slice:
		n := r.IntN(4)
		v.Set(reflect.MakeSlice(v.Type(), n, n))
		fallthrough
	case reflect.Array:
		for i := range v.Len() {
			fill(r, v.Index(i))
		}
	case reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		for range r.IntN(4) {
			key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
			fill(r, key)
			fill(r, value)
			v.SetMapIndex(key, value)
		}
	case reflect.String:
		pieces, text := []string{"sip:fire@mc.example", `"`, `\`, "<&>", "\n\t\b\f\x00\x7f", "é火🚒", "\u2028\ufffd", "\xff", "\xe2\x80"}, ""
		for range r.IntN(6) {
			text += pieces[r.IntN(len(pieces))]
		}
		v.SetString(text)
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Float64:
		if pick(r.NormFloat64()*90, 1e-7, 1e21, math.Copysign(0, -1)); r.IntN(50) == 0 {
			pick(math.NaN(), math.Inf(1))
		}
	default:
		pick(r.Int64()>>r.IntN(64), -r.Int64()>>r.IntN(64))
	}
}

func holdToStandard[T any](t *testing.T) {
	t.Helper()
	r := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		record := new(T)
		fill(r, reflect.ValueOf(record).Elem())
		want, wantErr := json.Marshal(record)
		if got, err := Encode(record); (err != nil) != (wantErr != nil) || !bytes.Equal(got, want) {
			t.Errorf("%T is encoded as\n%s (%v), and not as\n%s (%v)", record, got, err, want, wantErr)
			return
		}
	}
}

// Each table is checked with its own type of record, so that a new one cannot be left out.
func (*Table[T]) holdToStandard(t *testing.T) { holdToStandard[T](t) }

func TestEncodeAgreesWithTheStandardLibrary(t *testing.T) {
	for _, table := range NewUnit("").tables() {
		table.storable.(interface{ holdToStandard(*testing.T) }).holdToStandard(t)
	}
	for _, check := range []func(*testing.T){
		holdToStandard[Head], holdToStandard[Floor], holdToStandard[Record], holdToStandard[IncidentEvent], holdToStandard[[]Fact],
	} {
		check(t)
	}
}
