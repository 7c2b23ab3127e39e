package jobs_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverpgxv5"

	"github.com/ehrkit/ehrkit/cluster/jobs"
	"github.com/ehrkit/ehrkit/medent"
	"github.com/ehrkit/ehrkit/onehealthport"
)

// A replica that exports every practice each night, until ctx ends.
func ExampleAddExportWorkers() {
	serve := func(ctx context.Context, pool *pgxpool.Pool, ehr *medent.Client) error {
		workers := river.NewWorkers()
		err := jobs.AddExportWorkers(workers, jobs.ExportConfig{
			Dir:    os.Getenv("EXPORT_DIR"),
			Client: func(context.Context) (*medent.Client, error) { return ehr, nil },
		})
		if err != nil {
			return err
		}
		queue, err := river.NewClient(riverpgxv5.New(pool), &river.Config{
			Workers:         workers,
			Queues:          map[string]river.QueueConfig{jobs.ExportQueue: {MaxWorkers: 8}},
			PeriodicJobs:    []*river.PeriodicJob{jobs.Nightly(6 * time.Hour)},
			SoftStopTimeout: 15 * time.Second,
		})
		if err != nil {
			return err
		}
		if err := queue.Start(ctx); err != nil {
			return err
		}
		<-queue.Stopped()
		return nil
	}
	_ = serve
}

// The job holds nothing of the document but a digest.
func ExampleNewSubmitArgs() {
	args := jobs.NewSubmitArgs("facility-1", "42", onehealthport.Document{
		RefID: "visit-42.xml",
		XML:   []byte(`<ClinicalDocument xmlns="urn:hl7-org:v3"/>`),
	})
	stored, err := json.Marshal(args)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(stored))
	// Output: {"version":1,"facility":"facility-1","key":"42","digest":"96a9b34bbff89f52359d32864d26991d313a6252484e9a5d18f73544e81acbe8"}
}
