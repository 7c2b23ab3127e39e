package onehealthport_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
)

func TestABadConfigIsRefusedByTheFieldsName(t *testing.T) {
	t.Parallel()
	type config = onehealthport.Config
	for _, tc := range []struct {
		cfg  config
		want string
	}{
		{config{}, "Environment must be"},
		{config{Environment: "prod", JWT: "a.b.c", FacilityID: "f"}, "Environment must be"},
		{config{Environment: "uat", BaseURL: "https://hie.example", JWT: "a.b.c", FacilityID: "f"}, "not both"},
		{config{BaseURL: "http://hie.example", JWT: "a.b.c", FacilityID: "f"}, "BaseURL uses plain HTTP"},
		{config{BaseURL: "https://hie.example" + submitPath + "/", JWT: "a.b.c", FacilityID: "f"}, "BaseURL must be the gateway's origin"},
		{config{BaseURL: "https://hie.example?a=b", JWT: "a.b.c", FacilityID: "f"}, "BaseURL must not have a query"},
		{config{Environment: "uat", JWT: " \r\n", FacilityID: "f"}, "JWT is missing"},
		{config{Environment: "uat", JWT: "JWT: a.b.c", FacilityID: "f"}, "JWT holds a character"},
		{config{Environment: "uat", JWT: "assertion=a.b.c", FacilityID: "f"}, "JWT holds a character"},
		{config{Environment: "uat", JWT: "a.b\xa0.c", FacilityID: "f"}, "JWT is not UTF-8"},
		{config{Environment: "uat", JWT: "a.b.c"}, "FacilityID is missing"},
		{config{Environment: "uat", JWT: "a.b.c", FacilityID: "a\nb"}, "FacilityID holds a control character"},
		{config{Environment: "uat", JWT: "a.b.c", FacilityID: "f", HTTP: ehrkit.HTTP{Retry: ehrkit.Retry{MaxAttempts: -1}}}, "MaxAttempts"},
	} {
		client, err := onehealthport.New(tc.cfg)
		assert.Nil(t, client)
		assertMatches(t, err, ehrkit.ErrInvalidInput)
		assert.ErrorContains(t, err, tc.want)
	}
}

func TestStraySpaceAroundSettingsIsIgnored(t *testing.T) {
	t.Parallel()
	_, err := newRig(t).client(func(cfg *onehealthport.Config) {
		cfg.BaseURL, cfg.FacilityID = " "+cfg.BaseURL+"/\r\n", "\uFEFF"+cfg.FacilityID+"\u00a0\r\n"
	}).Submit(t.Context(), visit)
	require.NoError(t, err)
}

func TestAClientNotMadeByNewGivesErrors(t *testing.T) {
	t.Parallel()
	for _, client := range []*onehealthport.Client{nil, {}} {
		_, err := client.Submit(t.Context(), visit)
		assert.ErrorContains(t, err, "New")
		_, err = client.SubmitBatch(t.Context(), numbered(1), onehealthport.BatchOptions{Journal: "unused"})
		assert.ErrorContains(t, err, "New")
		_, known := client.JWTExpiry()
		assert.False(t, known)
	}
}
