package pgstore_test

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/cluster/pgstore"
	"github.com/ehrkit/ehrkit/geniusdoc"
)

// replicaVariable makes the test binary act as a replica, and holds its replicaSettings.
const replicaVariable = "EHRKIT_TEST_REPLICA"

type replicaSettings struct {
	Database, FHIRURL, ClientID, ClientSecret, SessionID, PatientID string
}

// runReplica takes each line of its input as the time, reads the patient through several handles at
// once, and answers "ok" or the error.
func runReplica(encoded string) error {
	ctx := context.Background()
	var settings replicaSettings
	if err := json.Unmarshal([]byte(encoded), &settings); err != nil {
		return err
	}
	postgres, err := pgxpool.ParseConfig(settings.Database)
	if err != nil {
		return err
	}
	store, err := pgstore.Open(ctx, pgstore.Config{Postgres: postgres, EncryptionKeys: []ehrkit.Secret{oldKey}})
	if err != nil {
		return err
	}
	defer store.Close()
	var now atomic.Int64
	client, err := geniusdoc.New(geniusdoc.Config{
		BaseURL: settings.FHIRURL, ClientID: settings.ClientID, ClientSecret: ehrkit.Secret(settings.ClientSecret),
		Store: store, Now: func() time.Time { return time.Unix(0, now.Load()) },
	})
	if err != nil {
		return err
	}

	for {
		var nanoseconds int64
		if _, err := fmt.Scanln(&nanoseconds); err != nil {
			return client.Shutdown(ctx)
		}
		now.Store(nanoseconds)
		var readers errgroup.Group
		for range 3 {
			readers.Go(func() error {
				session, err := client.SMART().Session(ctx, settings.SessionID)
				if err == nil {
					_, err = client.WithTokens(session).Patient(ctx, settings.PatientID)
				}
				return err
			})
		}
		if err := readers.Wait(); err != nil {
			fmt.Printf("%q\n", err)
		} else {
			fmt.Println("ok")
		}
	}
}

// replica is a child process in runReplica.
type replica struct {
	process *os.Process
	input   io.Writer
	output  *bufio.Scanner
}

func (l *login) startReplica() replica {
	l.Helper()
	gd := l.sandbox.GeniusDoc
	settings, err := json.Marshal(replicaSettings{l.url, gd.FHIRURL, gd.ClientID, gd.ClientSecret, l.session.ID(), gd.PatientID})
	require.NoError(l, err)
	self, err := os.Executable()
	require.NoError(l, err)
	cmd := exec.CommandContext(l.Context(), self)
	cmd.Env, cmd.Stderr = append(os.Environ(), replicaVariable+"="+string(settings)), os.Stderr
	input, err := cmd.StdinPipe()
	require.NoError(l, err)
	output, err := cmd.StdoutPipe()
	require.NoError(l, err)
	require.NoError(l, cmd.Start())
	l.Cleanup(func() { _ = cmd.Wait() })
	return replica{cmd.Process, input, bufio.NewScanner(output)}
}

func (r replica) ask(now time.Time) { _, _ = fmt.Fprintln(r.input, now.UnixNano()) }

// answer is empty if the process has ended.
func (r replica) answer() string {
	if !r.output.Scan() {
		return ""
	}
	return r.output.Text()
}
