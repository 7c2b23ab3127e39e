package ehrkit_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/ehrkit/ehrkit"
)

func TestErrorText(t *testing.T) {
	for want, err := range map[string]*ehrkit.Error{
		"medent: export: rate limited (HTTP 429, request Id-7f 0, retry after 1m30s): slow down": {
			Vendor: "medent", Op: "export", Kind: ehrkit.ErrRateLimited, Status: 429, RequestID: "Id-7f 0",
			RetryAfter: 90 * time.Second, Message: "slow down",
		},
		"read: context canceled":           {Op: "read", Err: context.Canceled},
		"invalid input: Password is empty": {Kind: ehrkit.ErrInvalidInput, Message: "Password is empty"},
		"not found (HTTP 404)":             {Kind: ehrkit.ErrNotFound, Status: 404, RequestID: "GET /Patient?name=Doe"},
	} {
		assert.EqualError(t, err, want)
	}
}

func TestErrorMatchesItsKindAndItsCauseOnly(t *testing.T) {
	named := errors.New("unknown patient")
	err := fmt.Errorf("wrapped: %w", &ehrkit.Error{Kind: ehrkit.ErrInvalidInput, Err: named})
	assert.ErrorIs(t, err, ehrkit.ErrInvalidInput)
	assert.ErrorIs(t, err, named)
	assert.NotErrorIs(t, err, ehrkit.ErrUnavailable)
}
