package sandbox

import "net/http"

// ASAMOptions sets up the ASAM simulator.
type ASAMOptions struct{}

// ASAM simulates ASAM.
type ASAM struct {
	*Simulator

	// BaseURL is where it is served.
	BaseURL string
}

func newASAM(sb *Sandbox, _ ASAMOptions) (*ASAM, error) {
	v := &ASAM{BaseURL: sb.URL + "/asam"}
	v.Simulator = sb.mount(vendor{
		prefixes:     []string{"/asam/"},
		handler:      http.NotFoundHandler(),
		expireTokens: func() {},
	})
	return v, nil
}

func (v *ASAM) env(e *environment) {
	e.set("ASAM_BASE_URL", v.BaseURL)
}
