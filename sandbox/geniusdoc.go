package sandbox

import "net/http"

// GeniusDocOptions sets up the GeniusDoc simulator.
type GeniusDocOptions struct{}

// GeniusDoc simulates GeniusDoc.
type GeniusDoc struct {
	*Simulator

	// BaseURL is where it is served.
	BaseURL string
}

func newGeniusDoc(sb *Sandbox, _ GeniusDocOptions) (*GeniusDoc, error) {
	v := &GeniusDoc{BaseURL: sb.URL + "/geniusdoc"}
	v.Simulator = sb.mount(vendor{
		prefixes:     []string{"/geniusdoc/"},
		handler:      http.NotFoundHandler(),
		expireTokens: func() {},
	})
	return v, nil
}

func (v *GeniusDoc) env(e *environment) {
	e.set("GENIUSDOC_BASE_URL", v.BaseURL)
}
