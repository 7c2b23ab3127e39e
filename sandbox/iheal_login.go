package sandbox

import (
	"encoding/base64"
	"strconv"
	"time"
)

const (
	ihealMasterTokenLife   = time.Hour
	ihealInstanceTokenLife = time.Minute
	ihealLoginsToLock      = 5
)

type ihealToken struct {
	account  *ihealAccount
	instance bool
	expiry   time.Time
}

func (h *IHeal) authenticate(req ihealRequest) (ihealReply, *ihealError) {
	account, failure := h.checkPassword(req)
	if failure != nil {
		return nil, failure
	}
	return h.openSession(account), nil
}

func (h *IHeal) authenticateInstance(req ihealRequest) (ihealReply, *ihealError) {
	account, failure := h.checkPassword(req)
	if failure != nil {
		return nil, failure
	}
	token := h.issue(ihealToken{account, true, h.now().Add(ihealInstanceTokenLife)})
	return ihealReply{h.spelling("masterToken", "instanceToken"): token, "userId": account.ID}, nil
}

func (h *IHeal) authenticateByToken(req ihealRequest) (ihealReply, *ihealError) {
	userID, numeric := req.number("userId")
	if !numeric {
		// A cipher text that is not ours gives zero, which is nobody's id.
		userID, _ = strconv.ParseInt(h.cipherTexts[req.text("userId")], 10, 64)
	}
	account, failure := h.redeem(req.text("authenticateToken"), true, userID)
	if failure != nil {
		return nil, failure
	}
	delete(h.tokens, req.text("authenticateToken"))
	if account.Locked {
		return nil, &ihealError{code: ihealLockedOut}
	}
	plainTexts, failure := h.decrypt(req)
	if failure != nil {
		return nil, failure
	}
	reply := h.openSession(account)
	if req.has("cipherTexts") {
		reply["plainTexts"] = plainTexts
	}
	return reply, nil
}

func (h *IHeal) decrypt(req ihealRequest) (map[string]any, *ihealError) {
	cipherTexts, _ := req.texts("cipherTexts")
	plainTexts := map[string]any{}
	for name, cipherText := range cipherTexts {
		plainText, ok := h.cipherTexts[cipherText]
		if !ok && cipherText != "" {
			return nil, ihealInvalid(ihealProblem("cipherTexts", "A value cannot be decrypted"))
		}
		plainTexts[name] = plainText
		if n, _ := strconv.ParseInt(plainText, 10, 64); h.options.AlternateSpelling && strconv.FormatInt(n, 10) == plainText {
			plainTexts[name] = n
		}
	}
	return plainTexts, nil
}

func (h *IHeal) closeSession(req ihealRequest) (ihealReply, *ihealError) {
	if _, failure := h.sessionAccount(req); failure != nil {
		return nil, failure
	}
	delete(h.tokens, req.text("masterToken"))
	return nil, nil
}

func (h *IHeal) checkPassword(req ihealRequest) (*ihealAccount, *ihealError) {
	account := h.account(req.text("userName"))
	switch {
	case account == nil:
		return nil, &ihealError{code: ihealLoginFailed}
	case account.Locked:
		return nil, &ihealError{code: ihealLockedOut}
	case account.Password != req.text("password"):
		account.FailedLogins++
		if account.FailedLogins < ihealLoginsToLock {
			return nil, &ihealError{code: ihealLoginFailed}
		}
		account.Locked = true
		return nil, &ihealError{code: ihealLockedOut}
	case account.PasswordExpired:
		return nil, &ihealError{code: ihealPasswordExpired}
	}
	account.FailedLogins = 0
	return account, nil
}

func (h *IHeal) openSession(account *ihealAccount) ihealReply {
	account.lastLogon = h.now()
	token := h.issue(ihealToken{account, false, h.now().Add(ihealMasterTokenLife)})
	return ihealReply{"masterToken": token, "user": h.userObject(account)}
}

func (h *IHeal) issue(token ihealToken) string {
	// The vendor's tables call tokens alphanumeric, but those in its samples hold "/" and "+".
	value := base64.RawStdEncoding.EncodeToString(randomBytes(18)) + "/+" + base64.RawStdEncoding.EncodeToString(randomBytes(21))
	h.tokens[value] = &token
	return value
}

func (h *IHeal) redeem(value string, instance bool, userID int64) (*ihealAccount, *ihealError) {
	token := h.tokens[value]
	switch {
	case token == nil:
		return nil, &ihealError{code: ihealInvalidToken}
	case token.instance != instance:
		return nil, &ihealError{code: ihealWrongKindOfToken}
	case !h.now().Before(token.expiry):
		return nil, &ihealError{code: ihealTokenExpired}
	case token.account.ID != userID:
		return nil, &ihealError{code: ihealInvalidUserID}
	}
	return token.account, nil
}

// sessionAccount is the caller of an operation that is allowed while something is pending.
func (h *IHeal) sessionAccount(req ihealRequest) (*ihealAccount, *ihealError) {
	userID, _ := req.number("userId")
	return h.redeem(req.text("masterToken"), false, userID)
}

// readyAccount is the caller of any other operation.
func (h *IHeal) readyAccount(req ihealRequest) (*ihealAccount, *ihealError) {
	account, failure := h.sessionAccount(req)
	switch {
	case failure != nil:
		return nil, failure
	case account.PasswordChangePending:
		return nil, &ihealError{code: ihealMustChangePassword}
	case account.TermsPending:
		return nil, &ihealError{code: ihealTermsRequired}
	}
	return account, nil
}

func (h *IHeal) expireTokens() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, token := range h.tokens {
		token.expiry = time.Time{}
	}
}
