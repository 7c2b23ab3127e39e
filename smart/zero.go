package smart

import "github.com/ehrkit/ehrkit/internal/httpx"

// These turn the use of a nil or zero value, as after an ignored error, into an error.

func unmade(made bool, kind, constructor string) error {
	if made {
		return nil
	}
	return httpx.Invalid(defaultVendor, "use "+kind, "the %s is nil or empty; get one from %s", kind, constructor)
}

func (c *Client) check() error { return unmade(c != nil && c.caller.server != nil, "Client", "New") }

func (b *Backend) check() error { return unmade(b != nil && b.tokens != nil, "Backend", "NewBackend") }

func (l *Launcher) check() error {
	return unmade(l != nil && l.clients != nil, "Launcher", "NewLauncher")
}

func (s *FileStore) check() error {
	return unmade(s != nil && s.ring != nil, "FileStore", "NewFileStore")
}

func (s *Session) check() error {
	return unmade(s != nil && s.client != nil, "Session", "a launch or Client.Session")
}

func (k *Key) check() error {
	return unmade(k != nil && k.signer != nil, "Key", "ParseKey, NewKey or GenerateKey")
}
