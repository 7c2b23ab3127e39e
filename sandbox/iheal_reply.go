package sandbox

import (
	"fmt"
	"maps"
	"net/http"
)

// ihealReply holds the members that an operation adds to the common ones.
type ihealReply = map[string]any

type ihealCode int

// The vendor's error codes that the simulator has cause to send.
const (
	ihealLoginFailed          ihealCode = 1
	ihealInvalidPrivateKey    ihealCode = 2
	ihealInvalidToken         ihealCode = 3
	ihealAuthenticationFailed ihealCode = 4
	ihealLockedOut            ihealCode = 10
	ihealPasswordExpired      ihealCode = 11
	ihealTokenExpired         ihealCode = 12
	ihealInvalidUserID        ihealCode = 13
	ihealInvalidField         ihealCode = 14
	ihealUnknownError         ihealCode = 15
	ihealTermsRequired        ihealCode = 16
	ihealMustChangePassword   ihealCode = 40
	ihealNotInFacility        ihealCode = 43
	ihealWrongKindOfToken     ihealCode = 45
	ihealCouldNotReset        ihealCode = 46
)

// describe gives the HTTP status, which the vendor says only is a 4xx or 5xx, and the message.
func (c ihealCode) describe() (status int, message string) {
	switch c {
	case ihealLoginFailed:
		return http.StatusUnauthorized, "The user name or password is wrong"
	case ihealInvalidPrivateKey:
		return http.StatusUnauthorized, "The private key is missing or unknown"
	case ihealInvalidToken:
		return http.StatusUnauthorized, "The token is unknown, spent or closed"
	case ihealAuthenticationFailed:
		return http.StatusUnauthorized, "The old password is wrong"
	case ihealLockedOut:
		return http.StatusForbidden, "The account is locked"
	case ihealPasswordExpired:
		return http.StatusForbidden, "The password has expired"
	case ihealTokenExpired:
		return http.StatusUnauthorized, "The token has expired"
	case ihealInvalidUserID:
		return http.StatusBadRequest, "The token was not issued to this user id"
	case ihealInvalidField:
		return http.StatusBadRequest, "One or more fields are invalid"
	case ihealTermsRequired:
		return http.StatusForbidden, "The terms must be accepted first"
	case ihealMustChangePassword:
		return http.StatusForbidden, "The password must be changed first"
	case ihealNotInFacility:
		return http.StatusForbidden, "The user does not work in this facility"
	case ihealWrongKindOfToken:
		return http.StatusForbidden, "This operation takes the other kind of token"
	case ihealCouldNotReset:
		return http.StatusBadRequest, "The password cannot be reset"
	default:
		return http.StatusInternalServerError, "Something went wrong"
	}
}

type ihealError struct {
	code    ihealCode
	details []ihealDetail
}

type ihealDetail struct {
	FieldName string   `json:"fieldname"`
	Errors    []string `json:"errors"`
}

func ihealProblem(field, message string) ihealDetail {
	return ihealDetail{field, []string{message}}
}

// ihealInvalid is nil when there are no problems.
func ihealInvalid(problems ...ihealDetail) *ihealError {
	if len(problems) == 0 {
		return nil
	}
	return &ihealError{ihealInvalidField, problems}
}

func (h *IHeal) write(w http.ResponseWriter, reply ihealReply, failure *ihealError) {
	id := randomBytes(16)
	status, body := http.StatusOK, ihealReply{
		"errorCode":    0,
		"errorMessage": "Success",
		"errors":       nil,
		"warnings":     nil,
		"requestId":    fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:]),
	}
	// The vendor's samples have empty lists beside a user and nulls elsewhere.
	if reply["user"] != nil || reply["userId"] != nil {
		body["errors"], body["warnings"] = []ihealDetail{}, []ihealDetail{}
	}
	maps.Copy(body, reply)
	if failure != nil {
		status, body["errorMessage"] = failure.code.describe()
		body["errorCode"], body["errors"] = failure.code, failure.details
	}
	if h.options.ErrorsUnder200 {
		status = http.StatusOK
	}
	writeJSON(w, status, "application/json; charset=utf-8", body)
}

// spelling picks between the name in the vendor's sample and the one in its table.
func (h *IHeal) spelling(sample, table string) string {
	if h.options.AlternateSpelling {
		return table
	}
	return sample
}
