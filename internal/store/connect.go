package store

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
	"time"

	goredis "github.com/redis/go-redis/v9"
)

func connect(cfg Config) (goredis.UniversalClient, error) {
	options, err := parseURL(cfg.URL)
	if err != nil {
		return nil, fmt.Errorf("redis URL: %w", err)
	}
	options.Password = cmp.Or(cfg.Password, options.Password)
	if cfg.TLS != nil {
		if options.TLSConfig == nil {
			return nil, errors.New("redis URL: TLS is configured, so the scheme must begin with rediss")
		}
		options.TLSConfig = cfg.TLS
	}
	// The caller has a second in all, and knows better than the client what to repeat.
	options.MaxRetries, options.DialerRetries, options.MaxRedirects = -1, 1, 2
	options.ContextTimeoutEnabled, options.DisableIdentity, options.Protocol = true, true, 2
	options.DialTimeout, options.ReadTimeout, options.WriteTimeout = cfg.Timeout, cfg.Timeout, cfg.Timeout
	options.PoolSize = 64
	if options.MasterName != "" {
		// A dial asks the Sentinels first. The client is sure to leave a hung one only if the dial outlasts three waits for it.
		options.DialTimeout, options.Dialer = 5*cfg.Timeout, dialer(cfg.Timeout, options.TLSConfig)
	}
	return goredis.NewUniversalClient(options), nil
}

func dialer(timeout time.Duration, config *tls.Config) func(ctx context.Context, network, addr string) (net.Conn, error) {
	plain := &net.Dialer{Timeout: timeout}
	if config == nil {
		return plain.DialContext
	}
	return (&tls.Dialer{NetDialer: plain, Config: config}).DialContext
}

// parseURL never quotes the URL, which may hold a password.
func parseURL(text string) (*goredis.UniversalOptions, error) {
	scheme, rest, _ := strings.Cut(strings.TrimSpace(text), "://")
	scheme, mode, _ := strings.Cut(strings.ToLower(scheme), "+")
	if scheme != "redis" && scheme != "rediss" || mode != "" && mode != "sentinel" && mode != "cluster" {
		return nil, errors.New("the scheme must be redis or rediss, with +sentinel or +cluster if need be")
	}
	// net/url takes one host, so the list is cut out first.
	end := strings.IndexAny(rest+"/", "/?")
	start := strings.LastIndex(rest[:end], "@") + 1
	parsed, err := url.Parse("redis://" + rest[:start] + "host" + rest[end:])
	var query url.Values
	if err == nil {
		// A plus sign is no space here: it is common in generated passwords.
		query, err = url.ParseQuery(strings.ReplaceAll(parsed.RawQuery, "+", "%2B"))
	}
	if err != nil || strings.Contains(rest[end:], "@") || strings.Contains(rest, "#") {
		return nil, errors.New("it is malformed; percent-encode special characters in a password")
	}
	o := &goredis.UniversalOptions{IsClusterMode: mode == "cluster", Username: parsed.User.Username()}
	o.Password, _ = parsed.User.Password()
	if scheme == "rediss" {
		o.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12}
	}
	path, port := strings.Trim(parsed.Path, "/"), "6379"
	if mode == "sentinel" {
		if o.MasterName, path, _ = strings.Cut(path, "/"); o.MasterName == "" {
			return nil, errors.New("the master's name must follow the sentinels, as in redis+sentinel://host:26379/mymaster")
		}
		o.SentinelUsername, o.SentinelPassword, port = query.Get("sentinel_username"), query.Get("sentinel_password"), "26379"
		query.Del("sentinel_username")
		query.Del("sentinel_password")
	}
	if len(query) > 0 {
		return nil, errors.New("the only parameters are sentinel_username and sentinel_password, with +sentinel")
	}
	if o.DB, err = strconv.Atoi(cmp.Or(path, "0")); err != nil || o.DB < 0 || o.DB > 0 && o.IsClusterMode {
		return nil, errors.New("the database must be a number, and 0 in a cluster")
	}
	if o.Addrs, err = addresses(rest[start:end], port); err != nil {
		return nil, err
	}
	if mode == "" && len(o.Addrs) > 1 {
		return nil, errors.New("several hosts need redis+sentinel or redis+cluster")
	}
	return o, nil
}

func addresses(list, defaultPort string) ([]string, error) {
	var addrs []string
	for addr := range strings.SplitSeq(list, ",") {
		host, port, err := net.SplitHostPort(strings.TrimSpace(addr))
		if err != nil {
			host, port = strings.Trim(addr, "[] "), defaultPort
		}
		if _, err := strconv.ParseUint(port, 10, 16); err != nil || !isHost(host) {
			return nil, errors.New("each server must be HOST or HOST:PORT")
		}
		addrs = append(addrs, net.JoinHostPort(host, port))
	}
	return addrs, nil
}

func isHost(text string) bool {
	_, err := netip.ParseAddr(text)
	return text != "" && !strings.ContainsAny(text, "[] \t") && (err == nil || !strings.Contains(text, ":"))
}
