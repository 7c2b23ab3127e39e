package sandbox

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// environment collects what the vendors add to [Sandbox.Env].
type environment struct {
	vars  map[string]string
	files []envFile
}

type envFile struct {
	variable, name string
	data           []byte
}

func (e *environment) set(variable, value string) { e.vars[variable] = value }

// file has data written to a file called name, and sets variable to its path.
func (e *environment) file(variable, name string, data []byte) {
	e.files = append(e.files, envFile{variable, name, data})
}

// Env returns the environment variables that point ehrkit's examples and commands at this sandbox.
// The key files that some of them name are written, readable only by their owner, to a temporary
// folder that [Sandbox.Close] removes.
func (sb *Sandbox) Env() (map[string]string, error) {
	if !sb.started() {
		return nil, errors.New("sandbox: Env needs a Sandbox from Start or New")
	}
	env := &environment{vars: map[string]string{}}
	sb.IHeal.env(env)
	sb.ASAM.env(env)
	sb.Medent.env(env)
	sb.OneHealthPort.env(env)
	sb.GeniusDoc.env(env)

	sb.mu.Lock()
	defer sb.mu.Unlock()
	if sb.closed {
		return nil, errors.New("sandbox: Env was called after Close")
	}
	if sb.envDir == "" {
		dir, err := writeEnvFiles(env.files)
		if err != nil {
			return nil, fmt.Errorf("sandbox: writing key files: %w", err)
		}
		sb.envDir = dir
	}
	for _, f := range env.files {
		env.set(f.variable, filepath.Join(sb.envDir, f.name))
	}
	return env.vars, nil
}

func writeEnvFiles(files []envFile) (dir string, err error) {
	// TMPDIR may be relative, and the paths are used from other folders.
	parent, err := filepath.Abs(os.TempDir())
	if err != nil {
		return "", err
	}
	if dir, err = os.MkdirTemp(parent, "ehrkit-sandbox-"); err != nil {
		return "", err
	}
	for _, f := range files {
		if err := os.WriteFile(filepath.Join(dir, f.name), f.data, 0o600); err != nil {
			return "", errors.Join(err, os.RemoveAll(dir))
		}
	}
	return dir, nil
}
