package store

import (
	"fmt"
	"strings"
	"testing"

	"mcptt.example/mayday/internal/test/rig"
)

func TestURLForms(t *testing.T) {
	for text, want := range map[string]string{
		"redis://db":                        "[db:6379] : db0",
		" REDIS://u:p%40%2F%23@db:1/2/\r\n": "[db:1] u:p@/# db2",
		"redis://:p@ss+=@[::1]":             "[[::1]:6379] :p@ss+= db0",
		"rediss://[::1]:7":                  "[[::1]:7] : db0 tls",
		"redis+cluster://u:p@a":             "[a:6379] u:p db0 cluster",
		"rediss+cluster://a:1, b:2":         "[a:1 b:2] : db0 tls cluster",
		"redis+sentinel://u:p@a,b:1/Main/3": "[a:26379 b:1] u:p db3 Main :",
		"redis+sentinel://a/m?sentinel_username=s&sentinel_password=x+%26=": "[a:26379] : db0 m s:x+&=",
	} {
		o, err := parseURL(text)
		if err != nil {
			t.Errorf("%q: %v", text, err)
			continue
		}
		got := fmt.Sprintf("%v %s:%s db%d", o.Addrs, o.Username, o.Password, o.DB)
		if o.TLSConfig != nil {
			got += " tls"
		}
		if o.IsClusterMode {
			got += " cluster"
		}
		if o.MasterName != "" {
			got += fmt.Sprintf(" %s %s:%s", o.MasterName, o.SentinelUsername, o.SentinelPassword)
		}
		equal(t, text, got, want)
	}
}

func TestBadURLNamesTheCauseAndNoSecret(t *testing.T) {
	for text, cause := range map[string]string{
		"db:6379":                      "scheme",
		"redis+ring://:secret@db":      "scheme",
		"redis://":                     "HOST",
		"redis://u:secret":             "HOST",
		"redis://u:secret:1":           "HOST",
		"redis://db:65536":             "HOST",
		"redis://my db":                "HOST",
		"redis+cluster://a,,b":         "HOST",
		"redis://a,b":                  "several hosts",
		"redis://:sec/secret@db":       "percent-encode",
		"redis://:#secret@db":          "percent-encode",
		"redis://:secret%@db":          "percent-encode",
		"redis://db?password=secret":   "only parameters",
		"redis://db/secret":            "database",
		"redis+cluster://db/1":         "database",
		"redis+sentinel://:secret@a,b": "master's name",
		"redis+sentinel://a/m?sentinel_password=secret%zz": "percent-encode",
		"redis+sentinel://a/m?sentinel_password=a#secret":  "percent-encode",
	} {
		if _, err := parseURL(text); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: got %v, want %q", text, err, cause)
		}
	}
}

func FuzzURL(f *testing.F) {
	f.Add("rediss+sentinel://u:p@a:1,[::1]/m/1?sentinel_password=x")
	f.Add("redis://@/?")
	f.Fuzz(func(t *testing.T, text string) {
		o, err := parseURL(text)
		if err != nil {
			return
		}
		again, err := addresses(strings.Join(o.Addrs, ","), "")
		must(t, err)
		equal(t, "addresses read again", again, o.Addrs)
	})
}

func TestTLS(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{TLS: true})
	s := open(t, node.RedisAccess, Config{})
	equal(t, "Durable", s.Durable(), true)
	mainPaths(t, s)

	for _, certs := range []*rig.Certs{nil, rig.NewCerts(t)} { // The system's roots, and another CA.
		_, err := open(t, rig.RedisAccess{URL: node.URL, Certs: certs}, Config{}).Active(t.Context(), 0)
		fails(t, err, "certificate signed by unknown authority")
	}
	_, err := Open(Config{URL: "redis://" + node.Addr, TLS: node.TLS()})
	fails(t, err, "must begin with rediss")
}

func TestACL(t *testing.T) {
	t.Parallel()
	node := rig.Redis(t, rig.RedisOptions{})
	o, err := parseURL(node.URL)
	must(t, err)
	wrong := rig.RedisAccess{URL: "redis://mayday:wrong@" + node.Addr + "/1"}
	_, err = open(t, wrong, Config{}).Active(t.Context(), 0)
	fails(t, err, "WRONGPASS")
	_, err = open(t, rig.RedisAccess{URL: "redis://" + node.Addr}, Config{}).Active(t.Context(), 0)
	fails(t, err, "NOAUTH")

	s := open(t, wrong, Config{Password: o.Password})
	newCopy(fire).write(t, s, emergency(fire))
	equal(t, "in database 0", load(t, open(t, node.RedisAccess, Config{}), fire), newCopy(fire))
	for _, command := range [][]any{{"FLUSHALL"}, {"CONFIG", "GET", "appendonly"}, {"GET", "other"}, {"PUBLISH", "other", "x"}} {
		fails(t, s.client.Do(t.Context(), command...).Err(), "NOPERM")
	}
}
