package directory

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/base/textfile"
)

func heap() (bytes, objects int) {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc), int(stats.HeapObjects)
}

// The collector's work, which the hook pays for, follows the number of objects.
func TestAUserIsNoObjectOfItsOwn(t *testing.T) {
	const users = 5000
	var text strings.Builder
	writeLarge(&text, users)
	data := []byte(text.String())
	bytesBefore, objectsBefore := heap()
	d := must(Parse(data))
	if bytes, objects := heap(); objects-objectsBefore > users/2 || bytes-bytesBefore > 700*users {
		t.Errorf("%d users take %d objects and %d bytes", len(d.Users), objects-objectsBefore, bytes-bytesBefore)
	}
	runtime.KeepAlive(d)
	runtime.KeepAlive(data)
}

func TestUsersWhoShareAListOfGroupsMayPart(t *testing.T) {
	text := "users: [{id: " + alice + "}, {id: " + bob + "}]\ngroups:\n"
	for together := range 2 * maxSharedList {
		want := map[string][]string{}
		groups := ""
		for i := range together + 4 {
			id, members := fmt.Sprintf("sip:g%02d@mc.example", i), []string{alice, bob}
			if i >= together {
				members = members[i%2:][:1]
			}
			groups += fmt.Sprintf("- {id: %s, members: [%s]}\n", id, strings.Join(members, ", "))
			for _, user := range members {
				want[user] = append(want[user], id)
			}
		}
		for id, u := range must(Parse([]byte(text + groups))).Users {
			if !slices.Equal(u.Groups, want[id]) {
				t.Errorf("%s is in %v, want %v", id, u.Groups, want[id])
			}
		}
	}
}

func TestAliasesCannotFillTheMemory(t *testing.T) {
	read := func(b *builder, text string) string {
		b.read("f", textfile.NewText([]byte(text)), false)
		return fmt.Sprint(b.report.Err())
	}
	t.Run("with rejected entries", func(t *testing.T) {
		b, many := newBuilder(), strings.Repeat("*a,", 5*maxRejected)
		got := read(b, "x-a: &a {id: sip:u@h, emergency_group: sip:g@h}\nusers: ["+many+"]\nx-g: &a {id: sip:g@h}\ngroups: ["+many+"]")
		if kept := len(b.groupOrder) + len(b.references); kept > maxRejected+2 || !strings.Contains(got, "duplicate user") || !strings.Contains(got, "duplicate group") {
			t.Errorf("kept %d, and said: %s", kept, got)
		}
	})
	t.Run("with members", func(t *testing.T) {
		b := newBuilder()
		b.memberships = maxAliasedMembers // as if earlier files had that many
		text := "x-all: &all [" + strings.Repeat("sip:u@h,", 1000) + "]\ngroups:\n"
		for i := range 100 {
			text += fmt.Sprintf("- {id: sip:g%d@h, members: *all}\n", i)
		}
		if got := read(b, text); b.report.Errors != 1 || !strings.Contains(got, "aliases give the groups more than") || b.memberships > maxAliasedMembers+3000 {
			t.Errorf("%d members: %s", b.memberships, got)
		}
	})
	t.Run("with attributes", func(t *testing.T) {
		text := "x-0: &a0 [a]\n"
		for i := range 20 {
			text += fmt.Sprintf("x-%d: &a%[1]d [*a%d, *a%[2]d]\n", i+1, i)
		}
		// Had they been expanded, the file's whole allowance for aliases would have been spent.
		if got := read(newBuilder(), text+"users: [{id: sip:u@h, attributes: {a: *a20}}]"); got != "f:22: attributes: more than 4096 bytes as JSON; keep a roster in policy_data" {
			t.Error(got)
		}
	})
}
