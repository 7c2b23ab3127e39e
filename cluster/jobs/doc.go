// Package jobs runs medent exports and OneHealthPort submissions as River jobs on PostgreSQL, so that
// they outlast a deploy or a crash and any replica can go on with them.
//
//	workers := river.NewWorkers()
//	err := jobs.AddExportWorkers(workers, jobs.ExportConfig{Dir: "/mnt/shared/exports", Client: medentClient})
//	err = jobs.AddSubmitWorker(workers, jobs.SubmitConfig{Client: hieClient, Outbox: outbox})
//	queue, err := river.NewClient(riverpgxv5.New(pool), &river.Config{
//		Workers: workers,
//		Queues:  map[string]river.QueueConfig{jobs.ExportQueue: {MaxWorkers: 8}, jobs.SubmitQueue: {MaxWorkers: 4}},
//	})
//	err = queue.Start(ctx)
//	_, err = queue.Insert(ctx, jobs.DirectoryArgs{}, nil) // exports every group of every practice
//	_, err = queue.InsertTx(ctx, tx, jobs.NewSubmitArgs(facilityID, rowID, document), nil)
//
// A job that waits for a vendor snoozes, one that may yet succeed is retried for months, and one that
// needs a person is cancelled with the reason.
//
// What River stores and logs holds no secret, document or ref id. That includes errors from your own
// functions, of which only the type is recorded: a [river.ErrorHandler] finds the original with
// [errors.Is] and [errors.As]. Return [river.JobCancel] or [river.JobSnooze] from any of them to
// decide the job's fate yourself.
package jobs
