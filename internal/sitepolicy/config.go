package sitepolicy

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"mcptt.example/mayday/internal/config"
)

// Config says where the site's policy is.
type Config struct {
	// Source is a .rego file, a folder, or a bundle as a file or an http(s) URL.
	// Empty means the built-in policy alone.
	Source string
	// Data is a JSON or YAML file or URL, whose keys join the data of Source.
	Data string
	// Token and DataToken are bearer tokens for the two URLs. TLS may be nil.
	Token, DataToken string
	TLS              *tls.Config
	// PublicKeyFile, if set, is the PEM key that must have signed the bundle.
	PublicKeyFile string
	// KeyID is the name that the signature gives the key. The default is "default".
	KeyID string
	// Scope is the scope that the signature must have.
	Scope string
	// Cache is the folder for the last good copy of what each URL gave. Empty keeps none.
	Cache string
	// Poll is how often Run looks for a change. The default is 2 s.
	// A negative value turns polling off.
	Poll time.Duration
	// Deadline and FailedDenyRefusesCancels are as in evaluator.Config.
	Deadline                 time.Duration
	FailedDenyRefusesCancels bool
	// Shadow marks a candidate, which decides nothing: it may be broken at the start,
	// and need not be a signed bundle.
	Shadow bool
	Log    *slog.Logger
	// OnFault is told of each decision in which a site rule failed. It runs on the call path.
	OnFault func(error)
}

// ConfigOf takes the policy's part of the server's settings.
func ConfigOf(settings *config.Config) (Config, error) {
	secure, err := settings.PolicyTLS.Config()
	if err != nil {
		return Config{}, fmt.Errorf("policy_tls: %w", err)
	}
	c := Config{
		Source: settings.Policy, Data: settings.PolicyData, Token: string(settings.PolicyToken), DataToken: string(settings.PolicyDataToken),
		TLS: secure, PublicKeyFile: settings.PolicyPublicKey, KeyID: settings.PolicyKeyID, Scope: settings.PolicyScope,
		Cache: settings.PolicyCache, Poll: settings.ReloadInterval, Deadline: settings.PolicyDeadline,
		FailedDenyRefusesCancels: settings.PolicyFailedDeny == "refuse_cancels",
	}
	if c.Cache == "" {
		c.Cache = defaultCache()
	}
	return c, nil
}

// defaultCache prefers the folder that systemd has made for the service.
func defaultCache() string {
	if state, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); state != "" {
		return filepath.Join(state, "policy")
	}
	if cache, err := os.UserCacheDir(); err == nil {
		return filepath.Join(cache, "mayday", "policy")
	}
	return "/var/lib/mayday/policy"
}

func isURL(source string) bool {
	scheme, _, found := strings.Cut(strings.ToLower(source), "://")
	return found && (scheme == "http" || scheme == "https")
}

// publicName is a source without the parts of a URL that may hold a secret.
func publicName(source string) string {
	if source == "" {
		return "built-in"
	}
	if !isURL(source) {
		return source
	}
	u, err := url.Parse(source)
	if err != nil {
		return "the policy URL"
	}
	return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String()
}
