package bulk_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/bulk"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// connect returns a client that signs in as a backend service.
func connect(sb *sandbox.Sandbox) *bulk.Client {
	server := sb.GeniusDoc
	tokens := must(smart.NewBackend(smart.BackendConfig{
		BaseURL: server.FHIRURL, ClientID: server.BackendClientID, Key: must(smart.NewKey(server.Key())), Now: sb.Now,
	}))
	return must(bulk.New(bulk.Config{BaseURL: server.FHIRURL, Tokens: tokens}))
}

func ExampleClient_Export() {
	sb := must(sandbox.Start(sandbox.Config{}))
	defer sb.Close()
	dir := must(os.MkdirTemp("", "export"))
	defer os.RemoveAll(dir)
	client := connect(sb)

	result := must(client.Export(context.Background(), bulk.Group(sb.GeniusDoc.GroupID), bulk.Options{Dir: dir, Types: []string{"Patient"}}))
	for _, file := range result.Files {
		fmt.Println(file.Name, file.Resources)
	}
	fmt.Println("partial:", result.Partial())
	// Output:
	// Patient.000.ndjson 3
	// partial: false
}

// A scheduler calls Export now and then, and no call waits for the server.
func ExampleClient_Export_nightly() {
	sb := must(sandbox.Start(sandbox.Config{GeniusDoc: sandbox.GeniusDocOptions{FHIR: sandbox.FHIROptions{ExportTime: 10 * time.Minute}}}))
	defer sb.Close()
	dir := must(os.MkdirTemp("", "export"))
	defer os.RemoveAll(dir)
	client := connect(sb)

	for _, night := range []string{"Monday", "Tuesday"} {
		options := bulk.Options{Dir: dir, Types: []string{"Patient"}, SinceLast: true, RunID: night, NoWait: true}
		result, err := client.Export(context.Background(), bulk.Group(sb.GeniusDoc.GroupID), options)
		for errors.Is(err, bulk.ErrStillRunning) {
			e, _ := errors.AsType[*ehrkit.Error](err)
			sb.Advance(max(e.RetryAfter, 5*time.Minute)) // stands for the scheduler's wait
			result, err = client.Export(context.Background(), bulk.Group(sb.GeniusDoc.GroupID), options)
		}
		fmt.Println(night, must(result, err).Files[0].Name, result.Resources)

		if err := sb.GeniusDoc.Put([]byte(`{"resourceType":"Patient","id":"` + sb.GeniusDoc.PatientID + `"}`)); err != nil {
			panic(err)
		}
	}
	// Output:
	// Monday Patient.000.ndjson map[Patient:3]
	// Tuesday Patient.001.ndjson map[Patient:1]
}

// The steps stream an export with no folder.
func ExampleClient_Resources() {
	ctx := context.Background()
	sb := must(sandbox.Start(sandbox.Config{}))
	defer sb.Close()
	client := connect(sb)

	started := must(client.KickOff(ctx, bulk.Group(sb.GeniusDoc.GroupID), bulk.Params{Types: []string{"Patient"}}))
	stored := must(json.Marshal(started))

	var job bulk.Job // perhaps in another process
	if err := json.Unmarshal(stored, &job); err != nil {
		panic(err)
	}
	manifest := must(client.Wait(ctx, job, nil))
	for resource, err := range client.Resources(ctx, manifest.Output) {
		fmt.Println(must(resource, err).Type())
	}
	fmt.Println("files of errors:", len(manifest.Errors))
	fmt.Println("released:", client.Cancel(ctx, job) == nil)
	// Output:
	// Patient
	// Patient
	// Patient
	// files of errors: 0
	// released: true
}
