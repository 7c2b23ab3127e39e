package asam_test

import (
	"crypto"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/asam"
	"github.com/ehrkit/ehrkit/sandbox"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// signedAt is 04:05:06 GMT, the time of the vectors that testdata/make.sh signs.
var signedAt = time.Date(2026, 2, 2, 23, 5, 6, 0, time.FixedZone("EST", -5*3600))

var plain = asam.Launch{UserID: "u-1", UserName: "Test User", UserEmail: "user@example.org", PatientID: "p-1"}

func read(t testing.TB, name string) string {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	require.NoError(t, err)
	return string(data)
}

func testKey(t testing.TB) crypto.Signer {
	t.Helper()
	key, err := asam.ParseKey([]byte(read(t, "key.pem")), "")
	require.NoError(t, err)
	return key
}

// config is that of the vectors.
func config(t testing.TB) asam.Config {
	t.Helper()
	return asam.Config{
		URL: "https://asam.invalid/SingleSignOn/", EHRID: 12, OrganizationID: 1<<53 + 1, APIKey: "TESTAPIKEY",
		Key: testKey(t), Now: func() time.Time { return signedAt },
	}
}

func sandboxConfig(sb *sandbox.Sandbox) asam.Config {
	return asam.Config{
		URL: sb.ASAM.URL, EHRID: sb.ASAM.EHRID, OrganizationID: sb.ASAM.OrganizationID,
		APIKey: ehrkit.Secret(sb.ASAM.APIKey), Key: sb.ASAM.Key(),
	}
}

func newSigner(t testing.TB, cfg asam.Config) *asam.Signer {
	t.Helper()
	signer, err := asam.New(cfg)
	require.NoError(t, err)
	return signer
}

func sign(t testing.TB, cfg asam.Config, launch asam.Launch) asam.Form {
	t.Helper()
	form, err := newSigner(t, cfg).Sign(launch)
	require.NoError(t, err)
	return form
}

func plainWith(change func(*asam.Launch)) asam.Launch {
	launch := plain
	change(&launch)
	return launch
}

func named(name string) asam.Launch { return plainWith(func(l *asam.Launch) { l.UserName = name }) }
