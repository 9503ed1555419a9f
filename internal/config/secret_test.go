package config

import (
	"slices"
	"testing"
)

func TestSecretFilesMayHaveComments(t *testing.T) {
	dir := t.TempDir()
	tokens := write(t, dir+"/tokens", "# control room, day shift\r\ndispatcher:one#1:sip:control@mc.example # Ann, Bo\r\n\r\n  #viewer:revoked\r\nviewer:two\t# wall\r\n")
	c := mustLoad(t, "--directory", "d.yaml", "--api-tokens-file", tokens, "--hook-token-file", write(t, dir+"/hook", "# for Kamailio\nthree\n# changed in May\n"),
		"--redis", "redis://127.0.0.1", "--redis-password-file", write(t, dir+"/redis", "#four # 4\n"))
	if want := []Token{{"one#1", Dispatcher, "sip:control@mc.example"}, {"two", Viewer, ""}}; !slices.Equal(c.APITokens, want) {
		t.Errorf("got %d tokens, and not the two that are meant", len(c.APITokens))
	}
	if c.HookToken != "three" || c.RedisPassword != "#four # 4" {
		t.Errorf("got %q and %q", string(c.HookToken), string(c.RedisPassword))
	}
	if _, err := ReadSecret(write(t, dir+"/none", "# one\n# two\n")); err == nil {
		t.Error("comments were taken for a secret")
	}
}
