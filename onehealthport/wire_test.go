package onehealthport_test

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/onehealthport"
)

type rawRequest struct{ address, text string }

// scriptedWire answers each connection with the next reply, in memory, and records the bytes that
// it was sent. It stands in for TLS, so that the vendor's own URLs can be used with no network.
func scriptedWire(t *testing.T, replies ...string) (*http.Transport, <-chan rawRequest) {
	requests := make(chan rawRequest, len(replies))
	return &http.Transport{DialTLSContext: func(_ context.Context, _, address string) (net.Conn, error) {
		if len(replies) == 0 {
			return nil, net.ErrClosed
		}
		reply := replies[0]
		replies = replies[1:]
		client, server := net.Pipe()
		go func() {
			defer server.Close()
			var text strings.Builder
			r, err := http.ReadRequest(bufio.NewReader(io.TeeReader(server, &text)))
			if assert.NoError(t, err) {
				_, _ = io.Copy(io.Discard, r.Body)
			}
			requests <- rawRequest{address, text.String()}
			_, _ = io.WriteString(server, reply)
		}()
		return client, nil
	}}, requests
}

func message(body string, head ...string) string {
	return strings.Join(head, "\r\n") + "\r\n\r\n" + body
}

func TestBothRequestsAreExactlyAsTheVendorDescribes(t *testing.T) {
	t.Parallel()
	for env, host := range map[onehealthport.Environment]string{
		onehealthport.UAT:        "uat-v2-onehealthport-api.axwaycloud.com",
		onehealthport.Production: "prd-v2-onehealthport-api.axwaycloud.com",
	} {
		// Like the vendor's, these replies have no length and end with the connection.
		transport, requests := scriptedWire(t,
			message("{\n  \"access_token\": \"0f1e2d\",\n  \"token_type\": \"Bearer\",\n  \"expires_in\": \"3600\"\n}",
				"HTTP/1.1 201 Created", "Connection: close", "X-CorrelationID: Id-aaaa 0", "Set-Cookie: s=1", "Content-Type: application/json"),
			message("<RegistryResponse>\n  <RegistryResult>\n    <Message>Success</Message>\n  </RegistryResult>\n</RegistryResponse>",
				"HTTP/1.1 200 OK", "Connection: close", "X-CorrelationID: Id-bbbb 0", "x-ref-id: another",
				"X-TRACKING-CYCLEID: Id-bbbb", "Content-Type: application/xml"))
		client := newClient(t, onehealthport.Config{Environment: env, JWT: "aGVhZA.Ym9keQ.c2ln-_", FacilityID: "4clinic9"},
			func(cfg *onehealthport.Config) { cfg.HTTP.Transport = transport })

		receipt, err := client.Submit(t.Context(), visit)
		require.NoError(t, err)
		assert.Equal(t, onehealthport.Receipt{RefID: "visit-42.xml", CorrelationID: "Id-bbbb 0", TrackingID: "Id-bbbb"}, receipt)

		const form = "assertion=aGVhZA.Ym9keQ.c2ln-_&grant_type=urn%3Aietf%3Aparams%3Aoauth%3Agrant-type%3Ajwt-bearer"
		assert.Equal(t, rawRequest{host + ":443", message(form,
			"POST /ohp/oauth/jwt/token HTTP/1.1",
			"Host: "+host,
			"User-Agent: ehrkit",
			"Content-Length: "+strconv.Itoa(len(form)),
			"Accept: application/json",
			"Content-Type: application/x-www-form-urlencoded",
			"Accept-Encoding: gzip",
		)}, <-requests)
		assert.Equal(t, rawRequest{host + ":443", message(string(visit.XML),
			"POST /webservice/ClinicalDocuments HTTP/1.1",
			"Host: "+host,
			"User-Agent: ehrkit",
			"Content-Length: "+strconv.Itoa(len(visit.XML)),
			"Authorization: Bearer 0f1e2d",
			"Content-Type: application/xml",
			"x-doc-type: CCD",
			"x-org-facility-id: 4clinic9",
			"x-ref-id: visit-42.xml",
			"Accept-Encoding: gzip",
		)}, <-requests)
	}
}
