package bulk

import (
	"bytes"
	"crypto/md5" //nolint:gosec // Content-MD5 guards against damage, not against an attacker.
	"crypto/sha256"
	"encoding/base64"
	"hash"
	"io"
	"net/http"
	"strings"
)

// announcedDigest is a hash that a reply's headers give for its body. A nil one checks nothing.
type announcedDigest struct {
	hash   hash.Hash
	wanted []byte
}

func digestIn(h http.Header) *announcedDigest {
	for _, name := range [...]string{"Content-Digest", "Repr-Digest", "Digest"} {
		for member := range strings.SplitSeq(h.Get(name), ",") {
			if algorithm, value, _ := strings.Cut(strings.TrimSpace(member), "="); strings.EqualFold(algorithm, "sha-256") {
				if sum, _ := base64.StdEncoding.DecodeString(strings.Trim(value, ":")); len(sum) == sha256.Size {
					return &announcedDigest{sha256.New(), sum}
				}
			}
		}
	}
	if sum, _ := base64.StdEncoding.DecodeString(h.Get("Content-Md5")); len(sum) == md5.Size {
		return &announcedDigest{md5.New(), sum} //nolint:gosec // see the import
	}
	return nil
}

func (d *announcedDigest) watch(r io.Reader) io.Reader {
	if d == nil {
		return r
	}
	return io.TeeReader(r, d.hash)
}

func (d *announcedDigest) check() error {
	if d == nil || bytes.Equal(d.hash.Sum(nil), d.wanted) {
		return nil
	}
	return flawf("its bytes do not match the digest that came with them")
}
