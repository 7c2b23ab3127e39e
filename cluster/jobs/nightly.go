package jobs

import (
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/rivertype"
)

// Nightly returns the periodic job that inserts one [DirectoryArgs] each day, due so long after
// midnight UTC. Give it to every replica in [river.Config.PeriodicJobs]. If none was up at that time,
// the job runs when one starts later that day.
//
// River keeps a schedule only in its leader's memory, so a deploy can make it miss or repeat a night.
// This one asks often and lets the day's job turn away its duplicates, for which River must keep
// finished jobs for a day or more, as it does by default.
func Nightly(afterMidnightUTC time.Duration) *river.PeriodicJob {
	const day = 24 * time.Hour
	offset := (afterMidnightUTC%day + day) % day
	return river.NewPeriodicJob(river.PeriodicInterval(5*time.Minute), func() (river.JobArgs, *river.InsertOpts) {
		return DirectoryArgs{}, &river.InsertOpts{
			ScheduledAt: time.Now().Truncate(day).Add(offset),
			UniqueOpts:  river.UniqueOpts{ByPeriod: day, ByState: rivertype.JobStates()},
		}
	}, &river.PeriodicJobOpts{RunOnStart: true})
}
