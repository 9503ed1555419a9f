package radio

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"

	"golang.org/x/net/html"
)

// Login is a user's account at the identity provider that the initial UE configuration names. With no password there is no login.
type Login struct {
	// User is the user part of the MCPTT ID by default.
	User, Password string
	// ClientID is how the provider knows the radio, "mayday-radio" by default.
	ClientID string
}

const (
	// RedirectURI has to be allowed for the client at the provider. Nothing listens there: the radio reads the redirect itself.
	RedirectURI = "http://127.0.0.1/mayday-radio"
	loginScopes = "openid 3gpp:mc:ptt_service 3gpp:mc:ptt_config_management_service 3gpp:mc:ptt_group_management_service"
	maxPage     = 1 << 20
)

// LogIn gets an access token by the code flow with PKCE (TS 24.482 6.2), if the radio has a login and no token.
func (r *Radio) LogIn(ctx context.Context) error {
	login := r.cfg.LogOn.Login
	if login.Password == "" || r.cfg.LogOn.Token != "" {
		return nil
	}
	document, err := r.Fetch(ctx, "org.3gpp.mcptt.ue-init-config/users/"+r.cfg.clientID+"/"+r.cfg.clientID)
	if err != nil {
		return fmt.Errorf("the initial configuration: %w", err)
	}
	var provider struct {
		Authorization string `xml:"on-network>App-Server-Info>idms-auth-endpoint"`
		Token         string `xml:"on-network>App-Server-Info>idms-token-endpoint"`
	}
	if err := xml.Unmarshal(document.Body, &provider); err != nil || provider.Authorization == "" {
		return errors.Join(errors.New("the initial configuration names no identity provider"), err)
	}
	name, _, _ := strings.Cut(r.cfg.User[strings.IndexByte(r.cfg.User, ':')+1:], "@")
	login.User, login.ClientID = cmp.Or(login.User, name), cmp.Or(login.ClientID, "mayday-radio")
	token, err := login.token(ctx, *cmp.Or(r.cfg.LogOn.HTTP, http.DefaultClient), provider.Authorization, provider.Token)
	if err != nil {
		return fmt.Errorf("log in as %s: %w", login.User, err)
	}
	return r.try(func() error { r.session.token = token; return nil })
}

// Token is the radio's access token, a secret.
func (r *Radio) Token() string { return read(r, func() string { return r.session.token }) }

func (l Login) token(ctx context.Context, browser http.Client, authorize, redeem string) (string, error) {
	browser.Jar, _ = cookiejar.New(nil) // It cannot fail without options.
	browser.CheckRedirect = func(next *http.Request, earlier []*http.Request) error {
		if strings.HasPrefix(next.URL.String(), RedirectURI) || len(earlier) > 10 {
			return http.ErrUseLastResponse
		}
		return nil
	}
	verifier, state := rand.Text()+rand.Text(), rand.Text()
	challenge := sha256.Sum256([]byte(verifier))
	shown, err := browse(ctx, &browser, http.MethodGet, authorize, url.Values{
		"response_type": {"code"}, "client_id": {l.ClientID}, "redirect_uri": {RedirectURI}, "scope": {loginScopes}, "state": {state},
		"acr_values": {"3gpp:acr:password"}, "code_challenge_method": {"S256"}, "code_challenge": {base64.RawURLEncoding.EncodeToString(challenge[:])},
	})
	if err == nil && shown.redirect == nil {
		shown, err = l.submit(ctx, &browser, shown)
	}
	back := shown.redirect
	switch {
	case err != nil:
		return "", err
	case back == nil:
		return "", errors.New("the provider did not take the name and password")
	case back.Query().Get("code") == "" || back.Query().Get("state") != state:
		return "", fmt.Errorf("the provider gave no code for this request: %q", back.Query().Get("error"))
	}
	browser.Jar = nil // This request is the client's own, and not the user's.
	shown, err = browse(ctx, &browser, http.MethodPost, redeem, url.Values{
		"grant_type": {"authorization_code"}, "code": {back.Query().Get("code")}, "client_id": {l.ClientID},
		"redirect_uri": {RedirectURI}, "code_verifier": {verifier},
	})
	var answer struct {
		Token string `json:"access_token"`
		Error string `json:"error"`
	}
	if err == nil && (json.Unmarshal(shown.body, &answer) != nil || answer.Token == "") {
		err = fmt.Errorf("the provider gave no access token: %q", answer.Error)
	}
	return answer.Token, err
}

// submit fills in the page's form that asks for a password, as its user would.
func (l Login) submit(ctx context.Context, browser *http.Client, shown page) (page, error) {
	root, err := html.Parse(bytes.NewReader(shown.body))
	if err != nil {
		return page{}, err
	}
	for form := range root.Descendants() {
		if form.Type != html.ElementNode || form.Data != "form" {
			continue
		}
		values, asks := url.Values{}, false
		for input := range form.Descendants() {
			switch name, kind := attribute(input, "name"), strings.ToLower(attribute(input, "type")); {
			case input.Data != "input" || name == "":
			case kind == "password":
				values[name], asks = []string{l.Password}, true
			case kind == "hidden":
				values.Set(name, attribute(input, "value"))
			case kind == "" || kind == "text" || kind == "email":
				values.Set(name, l.User)
			}
		}
		if action, err := shown.at.Parse(attribute(form, "action")); asks && err == nil {
			return browse(ctx, browser, http.MethodPost, action.String(), values)
		}
	}
	return page{}, errors.New("the provider's page has no form with a password; check the client ID and its redirect URI, or give a token")
}

func attribute(n *html.Node, name string) string {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

// page is where a browser has ended up. redirect is set if it was sent on to the radio.
type page struct {
	at, redirect *url.URL
	body         []byte
}

func browse(ctx context.Context, browser *http.Client, method, address string, values url.Values) (page, error) {
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(values.Encode()))
	if err != nil {
		return page{}, err
	}
	if request.Header.Set("Accept", "text/html"); method == http.MethodGet {
		request.URL.RawQuery = strings.TrimPrefix(request.URL.RawQuery+"&"+values.Encode(), "&")
		request.Body, request.GetBody, request.ContentLength = nil, nil, 0
	} else {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	response, err := browser.Do(request)
	if err != nil {
		return page{}, err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, maxPage))
	redirect, _ := response.Location() // Without the header it is nil.
	return page{response.Request.URL, redirect, body}, err
}
