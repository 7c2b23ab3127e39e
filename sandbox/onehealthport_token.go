package sandbox

import (
	"crypto/hmac"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/http"
	"strings"
	"time"
)

const (
	ohpJWTLife         = 183 * 24 * time.Hour
	ohpAccessTokenLife = time.Hour
)

type ohpAccessToken struct {
	jwt    string
	expiry time.Time
}

// IssueJWT returns another JWT, as OneHealthPort would mail it, that expires after life by the
// sandbox's clock. A negative life gives one that has expired already.
func (o *OneHealthPort) IssueJWT(life time.Duration) string {
	expiry := o.now().Add(life).Truncate(time.Second)
	issued := min(o.now().Unix(), expiry.Add(-ohpJWTLife).Unix())
	claims := fmt.Sprintf(`{"sub_org_name":"Sandbox Clinic","sub":%q,"jti":"%x","exp":%d,"iss":%q,"iat":%d,"nbf":%[5]d}`,
		o.FacilityID, randomBytes(16), expiry.Unix(), o.BaseURL+"/ohp/jwks", issued)

	encode := base64.RawURLEncoding.EncodeToString
	jwt := encode([]byte(`{"alg":"HS512","kid":"sandbox","typ":"JWT"}`)) + "." + encode([]byte(claims))
	// Only its issuer checks this JWT, and does so by looking it up whole, so the key is not kept.
	mac := hmac.New(sha512.New, randomBytes(64))
	mac.Write([]byte(jwt))
	jwt += "." + encode(mac.Sum(nil))

	o.mu.Lock()
	defer o.mu.Unlock()
	o.jwts[jwt] = expiry
	return jwt
}

// RevokeJWT ends a JWT and the access tokens that were issued for it.
func (o *OneHealthPort) RevokeJWT(jwt string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	delete(o.jwts, jwt)
}

func (o *OneHealthPort) exchangeJWT(w http.ResponseWriter, r *http.Request) {
	if !requirePost(w, r, "application/x-www-form-urlencoded") {
		return
	}
	refuse := func(status int, code, description string) {
		writeJSON(w, status, "application/json", map[string]string{"error": code, "error_description": description})
	}
	if r.ParseForm() != nil || len(r.PostForm["grant_type"]) != 1 || len(r.PostForm["assertion"]) > 1 {
		refuse(http.StatusBadRequest, "invalid_request", "The body must be a form with one grant_type and one assertion.")
		return
	}
	if r.PostForm.Get("grant_type") != "urn:ietf:params:oauth:grant-type:jwt-bearer" {
		refuse(http.StatusBadRequest, "unsupported_grant_type", "Only the JWT bearer grant is offered.")
		return
	}
	token, ok := o.issueAccessToken(r.PostForm.Get("assertion"))
	if !ok {
		refuse(http.StatusUnauthorized, "invalid_grant", "The assertion in the body is missing, unknown, revoked or expired.")
		return
	}
	// 201, and the life as a string, are the vendor's ways.
	writeJSON(w, http.StatusCreated, "application/json", map[string]string{"access_token": token, "token_type": "Bearer", "expires_in": "3600"})
}

func (o *OneHealthPort) issueAccessToken(jwt string) (token string, ok bool) {
	now := o.now()
	o.mu.Lock()
	defer o.mu.Unlock()
	if !now.Before(o.jwts[jwt]) {
		return "", false
	}
	token = hex.EncodeToString(randomBytes(32))
	o.accessTokens[token] = ohpAccessToken{jwt, now.Add(ohpAccessTokenLife)}
	return token, true
}

// authorized is called with o.mu held.
func (o *OneHealthPort) authorized(r *http.Request) bool {
	value, bearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	token := o.accessTokens[value]
	_, unrevoked := o.jwts[token.jwt]
	return bearer && unrevoked && o.now().Before(token.expiry)
}

func (o *OneHealthPort) expireTokens() {
	o.mu.Lock()
	defer o.mu.Unlock()
	clear(o.accessTokens)
}
