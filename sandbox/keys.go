package sandbox

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"sync"
)

// lazyRSAKey returns a function that makes a key on its first call. Making one takes a tenth of a
// second, so each is kept in a package variable and shared by all the sandboxes of a process.
func lazyRSAKey() func() *rsa.PrivateKey {
	return sync.OnceValue(func() *rsa.PrivateKey {
		key, err := rsa.GenerateKey(rand.Reader, 2048)
		if err != nil {
			panic(err) // Only a size that is too small fails.
		}
		return key
	})
}

// privateKeyPEM encodes one of the sandbox's own RSA or ECDSA keys as PKCS #8.
func privateKeyPEM(key crypto.Signer) []byte {
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		panic(err) // Only a key of an unknown type fails.
	}
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
}
