package sandbox

import "net/http"

// MedentOptions sets up the medent simulator.
type MedentOptions struct{}

// Medent simulates medent.
type Medent struct {
	*Simulator

	// BaseURL is where it is served.
	BaseURL string
}

func newMedent(sb *Sandbox, _ MedentOptions) (*Medent, error) {
	v := &Medent{BaseURL: sb.URL + "/medent"}
	v.Simulator = sb.mount(vendor{
		prefixes:     []string{"/medent/"},
		handler:      http.NotFoundHandler(),
		expireTokens: func() {},
	})
	return v, nil
}

func (v *Medent) env(e *environment) {
	e.set("MEDENT_BASE_URL", v.BaseURL)
}
