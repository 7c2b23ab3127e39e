package main

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/ehrkit/ehrkit/internal/durable"
	"github.com/ehrkit/ehrkit/smart"
)

type keygenCmd struct {
	Out string `required:"" placeholder:"DIR" help:"Folder for private.pem and jwks.json. It is created if need be, and nothing in it is overwritten."`
	Alg string `enum:"RS384,ES384" default:"RS384" help:"Signature algorithm: RS384 or ES384."`
}

type keygenResult struct {
	KeyID      string          `json:"kid"`
	Algorithm  smart.Algorithm `json:"alg"`
	PrivateKey string          `json:"private_key_file"`
	JWKS       string          `json:"jwks_file"`
}

func (c *keygenCmd) Run(con *console) error {
	if c.Out == "" {
		return exitf(exitUsage, "--out is empty; name a folder")
	}
	key, err := smart.GenerateKey(smart.Algorithm(c.Alg))
	if err != nil {
		return err
	}
	result := keygenResult{key.ID(), key.Algorithm(), filepath.Join(c.Out, "private.pem"), filepath.Join(c.Out, "jwks.json")}
	if err := c.save(key, result); err != nil {
		return err
	}
	if con.json {
		return con.printJSON(result)
	}
	_, err = fmt.Fprintf(con.stdout, "Private key  %s (keep it secret)\nPublic JWKS  %s (publish it, or give it to the server)\nAlgorithm    %s\nKey id       %s\n",
		result.PrivateKey, result.JWKS, result.Algorithm, result.KeyID)
	return err
}

// save writes both files or neither, so that a folder never pairs one key with another's JWKS.
func (c *keygenCmd) save(key *smart.Key, to keygenResult) error {
	private, err := key.MarshalPEM()
	if err != nil {
		return err
	}
	public, err := smart.MarshalJWKS(key.Public())
	if err != nil {
		return err
	}
	if err := durable.MkdirAll(c.Out); err != nil {
		return err
	}
	if err := createKeyFile(to.PrivateKey, private, durable.FileMode); err != nil {
		return err
	}
	if err := createKeyFile(to.JWKS, public, 0o644); err != nil {
		return errors.Join(err, os.Remove(to.PrivateKey))
	}
	return durable.SyncDir(c.Out)
}

// createKeyFile does not use durable.WriteFile, whose rename would replace a key that is in use.
func createKeyFile(path string, data []byte, mode fs.FileMode) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s exists already and was left as it is; give --out another folder", path)
	} else if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err := errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
