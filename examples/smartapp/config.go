package main

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

type config struct {
	smart smart.Config
	// ehrLaunch makes the link that a clinician would click in the EHR. Only the sandbox has one.
	ehrLaunch func(launchURL string) string
}

var defaultScopes = smart.Scopes{"openid", "fhirUser", "launch/patient", "offline_access", "patient/Patient.rs", "patient/Observation.rs"}

var errNoEnvironment = errors.New("no SMARTAPP_ variable is set")

func fromEnvironment(getenv func(string) string) (config, error) {
	var missing []string
	var anySet bool
	optional := func(name string) string {
		anySet = anySet || getenv(name) != ""
		return getenv(name)
	}
	required := func(name string) string {
		if getenv(name) == "" {
			missing = append(missing, name)
		}
		return optional(name)
	}
	cfg := smart.Config{
		BaseURL:      required("SMARTAPP_FHIR_URL"),
		ClientID:     required("SMARTAPP_CLIENT_ID"),
		RedirectURL:  required("SMARTAPP_REDIRECT_URL"),
		ClientSecret: ehrkit.Secret(optional("SMARTAPP_CLIENT_SECRET")),
	}
	style, scopes, dir := optional("SMARTAPP_SECRET_STYLE"), optional("SMARTAPP_SCOPES"), optional("SMARTAPP_STORE_DIR")
	if !anySet {
		return config{}, errNoEnvironment
	} else if len(missing) > 0 {
		return config{}, fmt.Errorf("missing environment variables: %s", strings.Join(missing, ", "))
	}

	switch style {
	case "", "basic":
	case "basic-raw":
		cfg.SecretStyle = smart.SecretBasicRaw
	case "body":
		cfg.SecretStyle = smart.SecretInBody
	default:
		return config{}, errors.New("SMARTAPP_SECRET_STYLE must be basic, basic-raw or body")
	}
	var err error
	if cfg.Scopes, err = smart.ParseScopes(cmp.Or(scopes, defaultScopes.String())); err != nil {
		return config{}, fmt.Errorf("SMARTAPP_SCOPES: %w", err)
	}
	if dir != "" {
		if cfg.Store, err = smart.NewFileStore(smart.FileStoreConfig{Dir: dir}); err != nil {
			return config{}, fmt.Errorf("SMARTAPP_STORE_DIR: %w", err)
		}
	}
	return config{smart: cfg}, nil
}

func forSandbox(sb *sandbox.Sandbox, app net.Addr) config {
	_, port, _ := net.SplitHostPort(app.String())
	ehr := sb.GeniusDoc
	return config{
		smart: smart.Config{
			BaseURL: ehr.FHIRURL, ClientID: ehr.ClientID, ClientSecret: ehrkit.Secret(ehr.ClientSecret), Scopes: defaultScopes,
			// As localhost, the app is another site than the sandbox, as it would be than a real EHR.
			RedirectURL: "http://localhost:" + port + "/callback",
			// Package geniusdoc sets this vendor's quirks for you.
			SecretStyle: smart.SecretInBody, SendStateWithCode: true,
		},
		ehrLaunch: ehr.LaunchURL,
	}
}
