package rig

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

const lemonPortal = "/usr/share/lemonldap-ng/portal"

// OpenID is LemonLDAP::NG as an identity management server.
type OpenID struct {
	*Process
	Issuer string
}

// Account is a user of the provider's demonstration backend.
type Account struct{ Name, Password string }

// OpenIDAccounts are the accounts that [OpenIDProvider] gives MCPTT IDs to, in order.
func OpenIDAccounts() [2]Account { return [2]Account{{"dwho", "dwho"}, {"rtyler", "rtyler"}} }

// OpenIDProvider starts a provider with one public client, which has to use PKCE.
func OpenIDProvider(t testing.TB, clientID, redirectURI string, ids [2]string) *OpenID {
	t.Helper()
	Need(t, lemonPortal+"/htdocs/index.fcgi")
	dir, addr := t.TempDir(), fmt.Sprintf("127.0.0.1:%d", FreePort(t))
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	public, err := x509.MarshalPKIXPublicKey(&key.PublicKey)
	if err != nil {
		t.Fatal(err)
	}
	type table = map[string]any
	sessions := table{"Directory": dir, "LockDirectory": dir, "generateModule": "Lemonldap::NG::Common::Apache::Session::Generate::SHA256"}
	configuration, err := json.Marshal(table{
		"cfgNum": 1, "cfgDate": 1, "cfgVersion": "2.16.1", "key": rand.Text(), "portal": "http://" + addr + "/", "domain": "127.0.0.1", "securedCookie": 0,
		"authentication": "Demo", "userDB": "Same", "passwordDB": "Null", "registerDB": "Null", "notification": 0, "loginHistoryEnabled": 0,
		"captcha":       "::Password::Null", // A module that does nothing, since the usual one needs ImageMagick.
		"globalStorage": "Apache::Session::File", "globalStorageOptions": sessions,
		"persistentStorage": "Apache::Session::File", "persistentStorageOptions": sessions,
		"localSessionStorage": "Cache::FileCache", "localSessionStorageOptions": table{"namespace": "sessions", "cache_root": dir},
		"locationRules": table{"127.0.0.1": table{"default": "accept"}}, "whatToTrace": "uid", "demoExportedVars": table{"uid": "uid"},
		"macros": table{"mcpttId": fmt.Sprintf("$uid eq '%s' ? '%s' : '%s'", OpenIDAccounts()[0].Name, ids[0], ids[1])},

		"issuerDBOpenIDConnectActivation": 1, "oidcServiceAllowAuthorizationCodeFlow": 1, "oidcServiceKeyIdSig": "first",
		"oidcServicePrivateKeySig": string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})),
		"oidcServicePublicKeySig":  string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: public})),
		"oidcRPMetaDataOptions": table{"radio": table{
			"oidcRPMetaDataOptionsClientID": clientID, "oidcRPMetaDataOptionsRedirectUris": redirectURI, "oidcRPMetaDataOptionsPublic": 1,
			"oidcRPMetaDataOptionsRequirePKCE": 1, "oidcRPMetaDataOptionsBypassConsent": 1, "oidcRPMetaDataOptionsIDTokenSignAlg": "RS256",
			"oidcRPMetaDataOptionsAccessTokenJWT": 1, "oidcRPMetaDataOptionsAccessTokenClaims": 1, "oidcRPMetaDataOptionsAccessTokenSignAlg": "RS256",
		}},
		"oidcRPMetaDataExportedVars":       table{"radio": table{"mcptt_id": "mcpttId"}},
		"oidcRPMetaDataOptionsExtraClaims": table{"radio": table{"3gpp:mc:ptt_service": "mcptt_id"}},
	})
	if err != nil {
		t.Fatal(err)
	}
	settings := fmt.Sprintf("[all]\nlogger = Lemonldap::NG::Common::Logger::Std\nlogLevel = notice\n[configuration]\ntype = File\ndirName = %s\n"+
		"[portal]\ntemplateDir = %s/templates\nstaticPrefix = /static\nlanguages = en\n", dir, lemonPortal)
	for name, content := range map[string][]byte{"lmConf-1.json": configuration, "lemonldap-ng.ini": []byte(settings)} {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	cmd := exec.Command(Need(t, "plackup"), "--server", "HTTP::Server::PSGI", "--env", "deployment", "--listen", addr, lemonPortal+"/htdocs/index.psgi")
	cmd.Env = append(os.Environ(), "LLNG_DEFAULTCONFFILE="+filepath.Join(dir, "lemonldap-ng.ini"))
	provider := &OpenID{Process: Start(t, cmd), Issuer: "http://" + addr}
	AwaitTCP(t, addr)
	return provider
}
