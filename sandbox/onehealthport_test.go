package sandbox_test

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/ehrkit/ehrkit/sandbox"
)

const (
	ohpGrant   = "grant_type=urn:ietf:params:oauth:grant-type:jwt-bearer"
	ohpSuccess = "<RegistryResponse>\n\t<RegistryResult>\n\t\t<Message>Success</Message>\n\t</RegistryResult>\n</RegistryResponse>\n"
)

func ohpExchange(t testing.TB, hie *sandbox.OneHealthPort, jwt string) wireReply {
	t.Helper()
	return wirePost(t, hie.BaseURL+"/ohp/oauth/jwt/token", wireForm, ohpGrant+"&assertion="+jwt)
}

// ohpHeader gets an access token, and returns the headers of a sound submission.
func ohpHeader(t testing.TB, hie *sandbox.OneHealthPort) http.Header {
	t.Helper()
	return http.Header{
		"Authorization":     {fmt.Sprint("Bearer ", ohpExchange(t, hie, hie.JWT).object(t)["access_token"])},
		"Content-Type":      {"application/xml"},
		"X-Doc-Type":        {"CCD"},
		"X-Org-Facility-Id": {hie.FacilityID},
		"X-Ref-Id":          {"visit-1.xml"},
	}
}

func ohpSend(t testing.TB, hie *sandbox.OneHealthPort, body string, header http.Header) (wireReply, error) {
	var pairs []string
	for name, values := range header {
		for _, value := range values {
			pairs = append(pairs, name, value)
		}
	}
	return wireDo(t, http.MethodPost, hie.BaseURL+"/webservice/ClinicalDocuments", body, pairs...)
}

func ohpStatus(t testing.TB, hie *sandbox.OneHealthPort, body string, header http.Header) int {
	t.Helper()
	reply, err := ohpSend(t, hie, body, header)
	require.NoError(t, err)
	return reply.status
}

func TestOneHealthPortRepliesAsItsDocumentShows(t *testing.T) {
	t.Parallel()
	hie := sandbox.New(t).OneHealthPort
	token := ohpExchange(t, hie, hie.JWT)
	assert.Equal(t, http.StatusCreated, token.status)
	assert.Regexp(t, `^\{"access_token":"[0-9a-f]{64}","expires_in":"3600","token_type":"Bearer"\}\n$`, token.body)

	reply, err := ohpSend(t, hie, "abc", ohpHeader(t, hie))
	require.NoError(t, err)
	assert.Equal(t, http.StatusOK, reply.status)
	assert.Equal(t, ohpSuccess, reply.body)
	assert.Regexp(t, `^Id-[0-9a-f]{24}$`, reply.header.Get("X-TRACKING-CYCLEID"))
	for name, want := range map[string]string{
		"X-CorrelationID": reply.header.Get("X-TRACKING-CYCLEID") + " 0", "Content-Type": "application/xml",
		"x-doc-type": "CCD", "x-org-facility-id": hie.FacilityID, "x-ref-id": "visit-1.xml",
	} {
		assert.Equal(t, want, reply.header.Get(name), name)
	}
	assert.Equal(t, []sandbox.OneHealthPortDocument{{
		RefID: "visit-1.xml", XML: []byte("abc"), Size: 3, Received: 1, CorrelationID: reply.header.Get("X-CorrelationID"),
		SHA256: "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
	}}, hie.Documents())
}

func TestOneHealthPortRefusesAWrongExchange(t *testing.T) {
	t.Parallel()
	hie := sandbox.New(t).OneHealthPort
	url, assertion := hie.BaseURL+"/ohp/oauth/jwt/token", "&assertion="+hie.JWT
	for name, tc := range map[string]struct {
		url, contentType, body string
		want                   int
	}{
		"JSON":                   {url, "application/json", "{}", 415},
		"no grant":               {url, wireForm, assertion, 400},
		"another grant":          {url, wireForm, "grant_type=client_credentials" + assertion, 400},
		"two assertions":         {url, wireForm, ohpGrant + assertion + assertion, 400},
		"only in the header":     {url, wireForm, ohpGrant, 401},
		"only in the query":      {url + "?" + assertion, wireForm, ohpGrant, 401},
		"a changed signature":    {url, wireForm, ohpGrant + assertion + "A", 401},
		"a line break from mail": {url, wireForm, ohpGrant + assertion + "%0D%0A", 401},
	} {
		reply, err := wireDo(t, http.MethodPost, tc.url, tc.body, "Content-Type", tc.contentType, "Authorization", "Bearer "+hie.JWT)
		require.NoError(t, err)
		assert.Equal(t, tc.want, reply.status, name)
	}
}

func TestOneHealthPortRefusesAWrongSubmission(t *testing.T) {
	t.Parallel()
	hie := sandbox.New(t).OneHealthPort
	sound := ohpHeader(t, hie)
	for _, tc := range []struct {
		name   string
		values []string
		want   int
	}{
		{"Authorization", nil, 401},
		{"Authorization", []string{"Bearer " + hie.JWT}, 401},
		{"Authorization", []string{strings.TrimPrefix(sound.Get("Authorization"), "Bearer ")}, 401},
		{"Content-Type", []string{"text/xml"}, 415},
		{"X-Doc-Type", nil, 400},
		{"X-Doc-Type", []string{"ccd"}, 403},
		{"X-Org-Facility-Id", nil, 400},
		{"X-Org-Facility-Id", []string{"another"}, 515},
		{"X-Ref-Id", []string{""}, 400},
		{"X-Ref-Id", []string{"a", "b"}, 400},
	} {
		header := sound.Clone()
		header[tc.name] = tc.values
		assert.Equal(t, tc.want, ohpStatus(t, hie, "<a/>", header), "%s: %q", tc.name, tc.values)
	}
	assert.Equal(t, 400, ohpStatus(t, hie, "", sound))
	assert.Empty(t, hie.Documents())

	for want, set := range map[int]func(bool){403: hie.SetForbidden, 503: hie.SetMaintenance} {
		set(true)
		assert.Equal(t, want, ohpStatus(t, hie, "<a/>", ohpHeader(t, hie)))
		set(false)
		assert.Equal(t, 200, ohpStatus(t, hie, "<a/>", sound))
	}
}

func TestOneHealthPortTokensEnd(t *testing.T) {
	t.Parallel()
	sb := sandbox.New(t, sandbox.Config{Now: stoppedClock})
	hie := sb.OneHealthPort
	header := ohpHeader(t, hie)
	sb.Advance(3599 * time.Second)
	assert.Equal(t, 200, ohpStatus(t, hie, "<a/>", header))
	sb.Advance(time.Second)
	assert.Equal(t, 401, ohpStatus(t, hie, "<a/>", header))

	header = ohpHeader(t, hie)
	hie.ExpireTokens()
	assert.Equal(t, 401, ohpStatus(t, hie, "<a/>", header))

	payload, err := base64.RawURLEncoding.DecodeString(strings.Split(hie.JWT, ".")[1])
	require.NoError(t, err)
	expiry := time.Unix(int64(wireReply{body: string(payload)}.object(t)["exp"].(float64)), 0)
	assert.WithinDuration(t, stoppedClock().AddDate(0, 6, 0), expiry, 48*time.Hour)
	sb.Advance(expiry.Sub(sb.Now()))
	assert.Equal(t, 401, ohpExchange(t, hie, hie.JWT).status)
	assert.Equal(t, 401, ohpExchange(t, hie, hie.IssueJWT(-time.Hour)).status)
	sb.Advance(-time.Second)

	header = ohpHeader(t, hie)
	assert.Equal(t, 200, ohpStatus(t, hie, "<a/>", header))
	hie.RevokeJWT(hie.JWT)
	assert.Equal(t, 401, ohpStatus(t, hie, "<a/>", header))
	assert.Equal(t, 401, ohpExchange(t, hie, hie.JWT).status)
	assert.Equal(t, 201, ohpExchange(t, hie, hie.IssueJWT(time.Hour)).status)
}

func TestOneHealthPortFindsThePatientInAnyEncoding(t *testing.T) {
	t.Parallel()
	hie := sandbox.New(t).OneHealthPort
	header := ohpHeader(t, hie)
	const document = `<?xml version="1.0" encoding="%s"?><h:ClinicalDocument xmlns:h="urn:hl7-org:v3"><h:title>Résumé</h:title>` +
		`<h:recordTarget><h:patientRole><!-- ids --><h:templateId root="1.2"/><h:id extension="first"/><h:id root="1.2" extension="%s"/><h:addr/>`
	for _, tc := range []struct {
		label    string
		encoding encoding.Encoding
	}{
		{"UTF-8", unicode.UTF8}, {"UTF-8", unicode.UTF8BOM}, {"windows-1252", charmap.Windows1252},
		{"UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)}, {"UTF-16", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)},
		{"UTF-16LE", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)}, {"UTF-16BE", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
	} {
		for id, want := range map[string]int{hie.UnknownPatientID: 514, "known": 200} {
			body, err := tc.encoding.NewEncoder().String(fmt.Sprintf(document, tc.label, id))
			require.NoError(t, err)
			assert.Equal(t, want, ohpStatus(t, hie, body, header), tc.label)
		}
	}

	hie.SetPatientKnown("p7", false)
	patient := `<patientRole><id extension="p7"/></patientRole>`
	assert.Equal(t, 514, ohpStatus(t, hie, patient, header))
	for _, somebodyElse := range []string{
		`<patientRole><id nullFlavor="UNK"/><providerOrganization><id extension="p7"/>`,
		`<patientRole/><author><id extension="p7"/>`,
		`<id extension="p7"/><patientRole><id extension="p8"/>`,
	} {
		assert.Equal(t, 200, ohpStatus(t, hie, somebodyElse, header), somebodyElse)
	}
	hie.SetPatientKnown("p7", true)
	assert.Equal(t, 200, ohpStatus(t, hie, patient, header))
}

func TestOneHealthPortCountsEachPairOfRefIDAndContent(t *testing.T) {
	t.Parallel()
	hie := sandbox.New(t, sandbox.Config{OneHealthPort: sandbox.OneHealthPortOptions{DiscardXML: true}}).OneHealthPort
	header := ohpHeader(t, hie)
	for _, sent := range [][2]string{{"a", "1"}, {"b", "1"}, {"a", "22"}, {"a", "1"}} {
		header.Set("X-Ref-Id", sent[0])
		ohpStatus(t, hie, sent[1], header)
	}
	var got []string
	for _, d := range hie.Documents() {
		got = append(got, fmt.Sprintf("%s %d bytes x%d %s", d.RefID, d.Size, d.Received, d.XML))
	}
	assert.Equal(t, []string{"a 1 bytes x2 ", "b 1 bytes x1 ", "a 2 bytes x1 "}, got)
}

func FuzzOneHealthPortDocument(f *testing.F) {
	hie := sandbox.New(f, sandbox.Config{KeepRequests: -1, Now: stoppedClock, OneHealthPort: sandbox.OneHealthPortOptions{DiscardXML: true}}).OneHealthPort
	header := ohpHeader(f, hie)
	f.Add(`<a><patientRole><id extension="UNKNOWN-PATIENT"/></patientRole></a>`)
	f.Add("\xff\xfe<\x00a\x00")
	f.Fuzz(func(t *testing.T, body string) {
		require.Contains(t, []int{200, 514}, ohpStatus(t, hie, body+" ", header))
	})
}
