package config

import "net/url"

// DecisionLog names a collector of OPA's decision logs. With no URL none are sent.
type DecisionLog struct {
	// URL is a Secret because it may hold a password.
	URL   Secret    `key:"url" help:"URL to which decisions are posted in OPA's format, such as https://collector.example/logs"`
	Token Secret    `key:"token" is:"token" help:"bearer token for that collector"`
	TLS   ClientTLS `key:"tls"`
}

func (c *Config) checkPolicy(p *problems) {
	p.check(c.PolicyPublicKey == "" || c.Policy != "", "policy_public_key: there is no policy to verify")
	p.check(c.PolicyKeyID == "" || c.PolicyPublicKey != "", "policy_key_id: needs policy_public_key, or no signature is checked")
	p.check(c.PolicyScope == "" || c.PolicyPublicKey != "", "policy_scope: needs policy_public_key, or no signature is checked")
	p.check(c.PolicyToken == "" || isWebAddress(c.Policy) || isWebAddress(c.PolicyShadow), "policy_token: neither policy nor policy_shadow is a URL")
	p.check(c.PolicyDataToken == "" || isWebAddress(c.PolicyData), "policy_data_token: policy_data is not a URL")
	p.check(c.PolicyData == "" || c.Policy != "" || c.PolicyShadow != "", "policy_data: there is no policy to read it")
	p.checkTLS("policy_tls", c.PolicyTLS.Config)
	p.check(c.DecisionLog == DecisionLog{} || isWebAddress(string(c.DecisionLog.URL)), "decision_log.url: want an http or https URL")
	p.checkTLS("decision_log.tls", c.DecisionLog.TLS.Config)
}

func isWebAddress(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}
