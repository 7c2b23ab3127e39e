package doctor

import (
	"testing"

	"github.com/ehrkit/ehrkit/internal/jwkx"
)

func FuzzAWholePrivateKeyIsNeverMissed(f *testing.F) {
	const private = `{"kty":"OKP","crv":"Ed25519","x":"O2onvM62pC1io6jQKm8Nc2UyFXcd4kOmOsBIoYtZ2ik","d":"AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"}`
	for _, seed := range []string{private, "[" + private + "]", "\ufeff" + `{"keys":[7,` + private + `]}`, `{"keys":null,` + private[1:], ""} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		exposed := exposesPrivateKey(body)
		keys, _, _ := jwkx.Parse(body, 1000)
		for _, key := range keys {
			if key.Private != nil && !exposed {
				t.Errorf("missed in %q", body)
			}
		}
	})
}
