package hardening

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"io"
	"net/http"
	"path"
	"strings"
	"sync/atomic"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/ehrkit/ehrkit/internal/testkit"
	"github.com/ehrkit/ehrkit/smart"
)

// Nothing listens on either origin: the rig's transport leads both to the server in memory.
const (
	origin   = testkit.MemoryURL
	stranger = "http://127.0.0.1:2"

	fhirPath = "/fhir/R4/p1"
	fhirURL  = origin + fhirPath
	jobURL   = origin + "/jobs/" + private
	clientID = "client"
)

// bound names the size limit that the design puts on a reply.
type bound int

const (
	unread bound = iota // the client has no use for the body
	byReply
	byPage
	byLine
	byAttachment
)

type reply struct {
	status int
	header http.Header
	body   string
	bound  bound
}

const ccda = `<ClinicalDocument xmlns="urn:hl7-org:v3"><title>` + private + `</title></ClinicalDocument>`

var (
	signingKey = must(smart.NewKey(issuerKey))
	issuerKey  = must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))

	publishedKeys = strings.TrimSpace(string(must(smart.MarshalJWKS(signingKey.Public()))))

	plant = strings.NewReplacer("$SECRET", secret, "$PRIVATE", private, "$ORIGIN", origin, "$FHIR", fhirURL, "$STRANGER", stranger)
)

// server speaks just enough of every protocol for each operation to succeed, with a marker
// wherever a real one would put a credential or patient data.
type server struct {
	idToken atomic.Value
	issued  atomic.Int32
	polled  atomic.Bool
}

func document(b bound, contentType, body string) reply {
	return reply{http.StatusOK, http.Header{"Content-Type": {contentType}}, plant.Replace(body), b}
}

func object(b bound, body string) reply { return document(b, "application/json", body) }

func (s *server) answer(r *http.Request) reply {
	switch p := r.URL.Path; {
	case strings.Contains(p, "service/api/"):
		return ihealReply(path.Base(p))
	case strings.Contains(p, "token"):
		return s.tokenReply(r)
	case r.Header.Get("X-Doc-Type") != "":
		return document(byReply, "application/xml",
			`<RegistryResponse><RegistryResult><Message>Success</Message></RegistryResult><Note>$PRIVATE</Note></RegistryResponse>`)
	case strings.HasSuffix(p, "$export"), strings.HasPrefix(p, "/jobs/"), strings.HasPrefix(p, "/files/"):
		return s.bulkReply(r)
	case strings.HasSuffix(p, "/smart-configuration") && strings.HasPrefix(p, "/old/"):
		return reply{status: http.StatusNotFound, body: prose}
	case strings.HasSuffix(p, "/smart-configuration"), p == "/.well-known/openid-configuration":
		return object(byReply, `{"issuer":"$ORIGIN","jwks_uri":"$ORIGIN/jwks","authorization_endpoint":"$ORIGIN/authorize",
			"token_endpoint":"$ORIGIN/token","revocation_endpoint":"$ORIGIN/revoke","introspection_endpoint":"$ORIGIN/introspect"}`)
	case strings.HasSuffix(p, "/metadata"):
		return object(byPage, `{"resourceType":"CapabilityStatement","rest":[{"mode":"server","security":{"extension":[{
			"url":"http://fhir-registry.smarthealthit.org/StructureDefinition/oauth-uris","extension":[{"url":"token","valueUri":"$ORIGIN/token"}]}]}}]}`)
	case p == "/jwks":
		return object(byReply, publishedKeys)
	case p == "/revoke":
		return object(byReply, `{"revoked":"$SECRET"}`)
	case p == "/introspect":
		return object(byReply, `{"active":true,"sub":"$PRIVATE","patient":"$PRIVATE","fhirUser":"Patient/$PRIVATE","exp":4102444800}`)
	case strings.Contains(strings.ToLower(p), "regist"):
		return object(byReply, `{"client_id":"client","client_secret":"$SECRET","registration_access_token":"$SECRET","client_id_issued_at":1}`)
	case strings.HasSuffix(p, "/practices.php"):
		return object(byPage, `{"practices":[{"name":"Practice","baseUrl":"$FHIR"}]}`)
	case strings.HasSuffix(p, "/ServiceBaseURL.php"):
		return object(byPage, `{"resourceType":"Bundle","type":"collection","entry":[{"resource":{"resourceType":"Endpoint","id":"1","status":"active","address":"$FHIR"}}]}`)
	default:
		return fhirReply(r)
	}
}

func ihealReply(op string) reply {
	b := byReply
	if strings.Contains(op, "Facilit") || op == private {
		b = byPage
	}
	return object(b, `{"errorCode":0,"warnings":[{"fieldName":"password","errors":["$PRIVATE"]}],"masterToken":"$SECRET","userId":7,
		"user":{"userId":7,"userName":"$PRIVATE","lastName":"$PRIVATE","lastLogonTime":"2020-01-02T03:04:05"},"plainTexts":{"patientId":"$PRIVATE"},
		"userName":"$PRIVATE","identityQuestion":"$PRIVATE?","noticeText":"Terms","facilities":[{"facilityId":1}]}`)
}

func (s *server) tokenReply(r *http.Request) reply {
	body := `{"access_token":"$SECRET` + strings.Repeat("+", int(s.issued.Add(1))) + `","token_type":"Bearer","expires_in":3600`
	switch r.PostFormValue("grant_type") {
	case "authorization_code":
		body += `,"id_token":"` + s.idToken.Load().(string) + `"`
		fallthrough
	case "refresh_token":
		body += `,"refresh_token":"$SECRET","patient":"$PRIVATE","encounter":"$PRIVATE","fhirContext":[{"reference":"List/$PRIVATE"}]`
	}
	return object(byReply, body+"}")
}

// authorize stands for the user's visit to the authorization page.
func (s *server) authorize(nonce string) {
	s.idToken.Store(must(jwt.NewWithClaims(jwt.SigningMethodES384, jwt.MapClaims{
		"iss": origin, "aud": clientID, "sub": private, "fhirUser": "Patient/" + private, "nonce": nonce,
		"iat": time.Now().Unix(), "exp": time.Now().Add(time.Hour).Unix(),
	}).SignedString(issuerKey)))
}

func record(resourceType, id string) string {
	switch resourceType {
	case "Patient":
		return `{"resourceType":"Patient","id":"` + id + `","name":[{"family":"$PRIVATE"}],"birthDate":"1970-01-01"}`
	case "DocumentReference":
		return `{"resourceType":"DocumentReference","id":"` + id + `","subject":{"reference":"Patient/$PRIVATE"},` +
			`"content":[{"attachment":{"contentType":"text/xml","url":"$FHIR/Document/$PRIVATE"}}]}`
	case "Observation":
		return `{"resourceType":"Observation","id":"` + id + `","subject":{"reference":"Patient/$PRIVATE"},` +
			`"performer":[{"reference":"Practitioner/$PRIVATE"}],"valueQuantity":{"value":1,"unit":"$PRIVATE"}}`
	}
	return `{"resourceType":"` + resourceType + `","id":"` + id + `","text":{"div":"$PRIVATE"}}`
}

// fhirReply gives every search two pages.
func fhirReply(r *http.Request) reply {
	resourceType, id, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, fhirPath+"/"), "/")
	entry := func(id string) string {
		return `{"resourceType":"Bundle","type":"searchset","entry":[{"fullUrl":"$FHIR/` + resourceType + "/" + id + `","resource":` + record(resourceType, id) + `}`
	}
	switch {
	case resourceType == "Document":
		return document(byAttachment, "text/xml", ccda)
	case resourceType == "Binary":
		return document(unread, "application/fhir+json",
			`{"resourceType":"Binary","id":"$PRIVATE","contentType":"text/xml","data":"`+base64.StdEncoding.EncodeToString([]byte(ccda))+`"}`)
	case id != "" && id != "_search":
		return object(byPage, record(resourceType, id))
	case r.URL.Query().Has("page"):
		return object(byPage, entry("$PRIVATE-2")+`]}`)
	}
	return object(byPage, entry("$PRIVATE")+`,{"search":{"mode":"outcome"},"resource":`+outcome("warning", "informational")+`}],
		"link":[{"relation":"next","url":"$FHIR/`+resourceType+`?page=$PRIVATE"}]}`)
}

func outcome(severity, code string) string {
	return `{"resourceType":"OperationOutcome","id":"$PRIVATE","issue":[{"severity":"` + severity + `","code":"` + code + `","diagnostics":"$PRIVATE $SECRET",` +
		`"details":{"text":"$PRIVATE","coding":[{"code":"$PRIVATE"}]},"expression":["$PRIVATE"]}]}`
}

// bulkReply runs a job that takes two polls, and whose manifest has two pages.
func (s *server) bulkReply(r *http.Request) reply {
	switch p := r.URL.Path; {
	case strings.HasSuffix(p, "$export"):
		return reply{status: http.StatusAccepted, header: http.Header{"Content-Location": {jobURL}}}
	case r.Method == http.MethodDelete:
		return reply{http.StatusAccepted, nil, plant.Replace(outcome("information", "informational")), byReply}
	case strings.HasSuffix(p, "/errors"):
		return document(byLine, "application/fhir+ndjson", outcome("warning", "processing"))
	case strings.HasPrefix(p, "/files/"):
		return document(byLine, "application/fhir+ndjson", record("DocumentReference", "$PRIVATE"))
	case r.URL.Query().Has("page"):
		return object(byPage, `{"transactionTime":"2000-01-01T00:00:00Z","output":[],"error":[{"type":"OperationOutcome","url":"$ORIGIN/files/$PRIVATE/errors"}]}`)
	case !s.polled.Load():
		return reply{http.StatusAccepted, http.Header{"X-Progress": {"5% " + prose}, "Retry-After": {"1"}}, `{"at":"` + private + `"}`, byPage}
	}
	return object(byPage, `{"transactionTime":"2000-01-01T00:00:00Z","request":"$FHIR/Group/$PRIVATE/$export","requiresAccessToken":true,
		"output":[{"type":"DocumentReference","url":"$ORIGIN/files/$PRIVATE?signature=$PRIVATE","count":1}],
		"link":[{"relation":"next","url":"$ORIGIN/jobs/$PRIVATE?page=$PRIVATE"}]}`)
}

// exchange is one request, with the reply that would let the operation go on.
type exchange struct {
	http.ResponseWriter
	request *http.Request
	good    reply
	rig     *rig
}

// begin sends the headers, with markers in those that a client might be tempted to quote.
func (x *exchange) begin(status int) {
	for name, values := range x.good.header {
		if x.Header().Get(name) == "" {
			x.Header()[name] = values
		}
	}
	for _, name := range []string{"X-Request-Id", "X-Tracking-Cycleid", "Warning", "Etag", "Content-Disposition"} {
		x.Header().Set(name, prose)
	}
	x.Header().Set("Set-Cookie", "session="+secret)
	x.Header().Set("Www-Authenticate", `Bearer error="`+private+`", error_description="`+secret+`"`)
	x.WriteHeader(cmp.Or(status, x.good.status))
}

// send answers with body, and with the good reply's status if status is zero.
func (x *exchange) send(status int, body string) {
	if status == 0 && x.request.Method == http.MethodGet && strings.HasPrefix(x.request.URL.Path, "/jobs/") {
		x.rig.server.polled.Store(true)
	}
	x.begin(status)
	_, _ = io.WriteString(x, body)
}
