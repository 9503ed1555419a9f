package config

import (
	"encoding/base64"
	"errors"
	"net/url"
	"strings"
	"time"
)

// Webhook hands incidents to a dispatch system. With no URL it is off.
type Webhook struct {
	// URL is a Secret because many receivers put a token in it.
	URL     Secret        `key:"url" is:"webhook" help:"URL that each incident event is posted to"`
	Secret  Secret        `key:"secret" is:"whsec" help:"key that signs them: whsec_ and then base64"`
	Timeout time.Duration `key:"timeout" default:"10s" min:"1ms" help:"wait for the receiver's answer"`
	Backlog int           `key:"backlog" default:"80000" min:"1" help:"events that may wait for it; past that the oldest are dropped"`
	TLS     ClientTLS     `key:"tls"`
}

func (w Webhook) check(p *problems) {
	p.check(w.URL == "" || w.Secret != "", "webhook.secret: missing, though webhook.url is set; make one with: echo whsec_$(openssl rand -base64 32)")
	p.check(w.Secret == "" || w.URL != "", "webhook.url: missing, though webhook.secret is set")
	p.check(w.TLS == ClientTLS{} || strings.HasPrefix(string(w.URL), "https:"), "webhook.tls: needs a webhook.url that starts with https")
	p.checkTLS("webhook.tls", w.TLS.Config)
}

func parseWebhookURL(s string) (string, error) {
	if u, err := url.Parse(s); err != nil || u.Hostname() == "" || u.Scheme != "http" && u.Scheme != "https" {
		return "", errors.New("want a URL that starts with https:// or http://")
	}
	return s, nil
}

func parseWebhookSecret(s string) (string, error) {
	encoded, prefixed := strings.CutPrefix(s, "whsec_")
	if key, err := base64.StdEncoding.DecodeString(encoded); err != nil || !prefixed || len(key) == 0 {
		return "", errors.New("want whsec_ and then a key in base64; make one with: echo whsec_$(openssl rand -base64 32)")
	}
	return s, nil
}

// parseMapURL takes no scheme that would run in the console's page.
func parseMapURL(s string) (string, error) {
	scheme, _, _ := strings.Cut(s, ":")
	if scheme != "https" && scheme != "http" && scheme != "geo" || !strings.Contains(s, "{latitude}") || !strings.Contains(s, "{longitude}") {
		return "", errors.New("want an https, http or geo URL with {latitude} and {longitude} in it")
	}
	return s, nil
}
