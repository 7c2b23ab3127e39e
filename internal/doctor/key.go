package doctor

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"html"
	"net/http"
	"regexp"
	"slices"

	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/jwkx"
	"github.com/ehrkit/ehrkit/internal/textfile"
	"github.com/ehrkit/ehrkit/smart"
)

const publishCure = "publish at that URL the jwks.json that belongs to the key, as ehrkit keygen wrote it"

func (e *exam) key(ctx context.Context) Result {
	switch {
	case e.JWKSURL == "" && e.Key == nil:
		return skipped("no --key or --jwks-url was given")
	case e.JWKSURL == "":
		return skipped("the key signs %s as kid %s; add --jwks-url to compare it with what you publish", e.Key.Algorithm(), e.Key.ID())
	}
	v := e.visit(ctx, e.JWKSURL, "application/json", e.http.Limits().Reply)
	r := e.judgeJWKS(v)
	if r.Status == Fail {
		e.keyFault = r
	}
	if v.err == nil && exposesPrivateKey(v.reply.Body) {
		return failed("the JWKS URL publishes a private key", "whoever has fetched it can sign in as this client",
			"take it down now, make a new key with ehrkit keygen, publish only its jwks.json, and tell the server's operator")
	}
	return r
}

func (e *exam) judgeJWKS(v visit) Result {
	switch status := v.status(); {
	case status == http.StatusUnauthorized || status == http.StatusForbidden:
		return failed("the JWKS URL answered "+httpStatus(v.err), "it is not public, and the server fetches it without credentials", "let anyone read it")
	case status == http.StatusNotFound || status == http.StatusGone:
		return failed("the JWKS URL answered "+httpStatus(v.err), "nothing is published there", "correct --jwks-url, or "+publishCure)
	case v.err != nil:
		return trouble(v.err, "the JWKS URL", "--jwks-url")
	}
	body := v.reply.Body
	keys, err := smart.ParseJWKS(body)
	if err != nil {
		return failed("the JWKS URL gave "+kindOfBody(body)+", not a JWK Set",
			"it leads to something else, such as a sign-in page, a page that displays the file, or a PEM file", publishCure)
	}
	if !isSet(body) {
		return failed("the JWKS URL gave a bare key, not a JWK Set", `servers look for {"keys": [...]}`, publishCure)
	}
	if len(keys) == 0 {
		return failed("the JWKS holds no usable public key", "it is empty, or its keys are damaged or of an unknown type", publishCure)
	}
	r := passed("the JWKS has %s; add --client-id and --key to compare your key with it", kids(keys))
	if e.Key != nil {
		r = compare(e.Key.Public(), keys)
	}
	switch {
	case r.Status != OK:
	case httpx.IsLoopback(v.reply.URL.Hostname()) && !httpx.IsLoopback(e.base.Hostname()):
		return warned(r.Summary, "the JWKS URL is on this machine, where the server cannot fetch it", "publish it at a public HTTPS URL, and register that")
	case !json.Valid(body):
		return warned(r.Summary, "the file has a byte-order mark or is not plain UTF-8 JSON, which the server may refuse", "save it as UTF-8 without a byte-order mark")
	}
	return r
}

// compare looks for mine as a server would: by its kid.
func compare(mine smart.PublicKey, published []smart.PublicKey) Result {
	thumbprint, _ := jwkx.Thumbprint(mine.Key) // a smart.Key always has one
	isMine := func(k smart.PublicKey) bool {
		other, err := jwkx.Thumbprint(k.Key)
		return err == nil && other == thumbprint
	}
	named := slices.DeleteFunc(slices.Clone(published), func(k smart.PublicKey) bool { return k.ID != mine.ID })
	if i := slices.IndexFunc(named, isMine); i >= 0 {
		summary := fmt.Sprintf("the JWKS has this %s key as kid %s", mine.Algorithm, mine.ID)
		switch found := named[i]; {
		case found.Use != "" && found.Use != "sig":
			return failed(summary+", but not for signing", `its "use" is not "sig", so a server passes it over`, `publish it with "use": "sig"`)
		case found.Algorithm != "" && found.Algorithm != mine.Algorithm:
			return warned(summary, fmt.Sprintf(`its "alg" there is %.20q, so a strict server will not use it`, found.Algorithm),
				fmt.Sprintf(`publish it with "alg": %q`, mine.Algorithm))
		case len(named) > 1:
			return warned(summary, "another entry has the same kid, and a server may take that one or refuse both", "give each key a kid of its own")
		}
		return passed("%s", summary)
	}
	if i := slices.IndexFunc(published, isMine); i >= 0 {
		if published[i].ID == "" {
			return failed("the JWKS has this key with no kid", "a server finds the key by the kid in the assertion", fmt.Sprintf(`publish it with "kid": %q`, mine.ID))
		}
		other := clip(published[i].ID, 200)
		return failed(fmt.Sprintf("the JWKS has this key under another kid, %q", other),
			"assertions name kid "+mine.ID+", under which the server will not find it", fmt.Sprintf("add --kid=%s", shellWord(other)))
	}
	if len(named) > 0 {
		return failed("the JWKS has another key as kid "+mine.ID, "the key was replaced on one side only, so signatures will not match",
			"give the --key that belongs to the published one, or publish this one under a new kid")
	}
	return failed("kid "+mine.ID+" is not in the JWKS", "the JWKS has only "+kids(published)+": this key was never published, or --key is the wrong file",
		"add this key's public half to the JWKS, or give the --key that belongs to it")
}

func kids(keys []smart.PublicKey) string {
	ids := make([]string, len(keys))
	for i, key := range keys {
		ids[i] = fmt.Sprintf("kid %.80q", key.ID)
	}
	return listed(ids)
}

func plainText(body []byte) []byte {
	text, _ := textfile.Decode(body)
	return jsonx.Trim(bytes.ReplaceAll(text, []byte("\u00a0"), []byte(" ")))
}

func isSet(body []byte) bool {
	var set struct {
		Keys json.RawMessage `json:"keys"`
	}
	return json.Unmarshal(plainText(body), &set) == nil && bytes.HasPrefix(set.Keys, []byte("["))
}

var privateMember = regexp.MustCompile(`"(d|p|q|dp|dq|qi|oth|k)"\s*:\s*("[^"]|\[)`)

// exposesPrivateKey searches the text, because a key is just as exposed in a document that no
// parser accepts, and one private member is enough to work out the rest.
func exposesPrivateKey(body []byte) bool {
	text := []byte(html.UnescapeString(string(plainText(body))))
	return bytes.Contains(text, []byte("PRIVATE KEY-----")) || bytes.Contains(text, []byte(`"kty"`)) && privateMember.Match(text)
}
