package sandbox

import "net/http"

// IHealOptions sets up the i-heal simulator.
type IHealOptions struct{}

// IHeal simulates i-heal.
type IHeal struct {
	*Simulator

	// BaseURL is where it is served.
	BaseURL string
}

func newIHeal(sb *Sandbox, _ IHealOptions) (*IHeal, error) {
	v := &IHeal{BaseURL: sb.URL + "/iheal"}
	v.Simulator = sb.mount(vendor{
		prefixes:     []string{"/iheal/"},
		handler:      http.NotFoundHandler(),
		expireTokens: func() {},
	})
	return v, nil
}

func (v *IHeal) env(e *environment) {
	e.set("IHEAL_BASE_URL", v.BaseURL)
}
