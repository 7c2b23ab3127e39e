package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/smart"
)

var (
	required = []string{"EXPORT_DIR", "MEDENT_CLIENT_ID", "MEDENT_KEY_FILE", "ONEHEALTHPORT_JWT", "ONEHEALTHPORT_FACILITY_ID"}
	optional = []string{"MEDENT_BASE_URL", "MEDENT_KEY_ID", "ONEHEALTHPORT_ENV", "ONEHEALTHPORT_BASE_URL"}
)

type settings struct {
	dir, facility string
	ehr           *medent.Client
	hie           *onehealthport.Client
}

func anySet(getenv func(string) string) bool {
	return slices.ContainsFunc(slices.Concat(required, optional), func(name string) bool { return getenv(name) != "" })
}

func readSettings(getenv func(string) string) (s settings, _ error) {
	missing := slices.DeleteFunc(slices.Clone(required), func(name string) bool { return getenv(name) != "" })
	if getenv("ONEHEALTHPORT_ENV")+getenv("ONEHEALTHPORT_BASE_URL") == "" {
		missing = append(missing, "ONEHEALTHPORT_ENV")
	}
	if len(missing) > 0 {
		return s, fmt.Errorf("missing environment variables: %s", strings.Join(missing, ", "))
	}
	s.dir, s.facility = getenv("EXPORT_DIR"), strings.TrimSpace(getenv("ONEHEALTHPORT_FACILITY_ID"))

	data, err := os.ReadFile(getenv("MEDENT_KEY_FILE"))
	if pathErr, ok := errors.AsType[*os.PathError](err); ok {
		err = pathErr.Err // The variable is not quoted, in case it holds the key itself.
	}
	var key *smart.Key
	if err == nil {
		key, err = smart.ParseKey(data)
	}
	if err != nil {
		return s, fmt.Errorf("MEDENT_KEY_FILE: %w", err)
	}
	s.ehr, err = medent.New(medent.Config{
		BaseURL: getenv("MEDENT_BASE_URL"), ClientID: getenv("MEDENT_CLIENT_ID"), Key: key.WithID(cmp.Or(getenv("MEDENT_KEY_ID"), key.ID())),
	})
	if err != nil {
		return s, err
	}
	s.hie, err = onehealthport.New(onehealthport.Config{
		Environment: onehealthport.Environment(getenv("ONEHEALTHPORT_ENV")), BaseURL: getenv("ONEHEALTHPORT_BASE_URL"),
		JWT: ehrkit.Secret(getenv("ONEHEALTHPORT_JWT")), FacilityID: s.facility,
	})
	return s, err
}
