package sandbox

import "net/http"

// OneHealthPortOptions sets up the OneHealthPort simulator.
type OneHealthPortOptions struct{}

// OneHealthPort simulates OneHealthPort.
type OneHealthPort struct {
	*Simulator

	// BaseURL is where it is served.
	BaseURL string
}

func newOneHealthPort(sb *Sandbox, _ OneHealthPortOptions) (*OneHealthPort, error) {
	v := &OneHealthPort{BaseURL: sb.URL + "/onehealthport"}
	v.Simulator = sb.mount(vendor{
		prefixes:     []string{"/onehealthport/"},
		handler:      http.NotFoundHandler(),
		expireTokens: func() {},
	})
	return v, nil
}

func (v *OneHealthPort) env(e *environment) {
	e.set("ONEHEALTHPORT_BASE_URL", v.BaseURL)
}
