package onehealthport_test

import (
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/ehrkit/ehrkit/onehealthport"
)

// sized returns a document of about so many bytes, mostly markup like a real one.
func sized(bytes int) []byte {
	const entry = `<entry><observation classCode="OBS" moodCode="EVN"><code code="2345-7"/><text>Glucose &lt; 99</text></observation></entry>` + "\n"
	return []byte(titled(strings.Repeat(entry, bytes/len(entry))))
}

func folderOf(t testing.TB, count int, xml []byte) string {
	dir := t.TempDir()
	for i := range count {
		writeFile(t, dir, fmt.Sprintf("%05d.xml", i), xml)
	}
	return dir
}

func submitFolder(t testing.TB, client *onehealthport.Client, dir string, concurrency int) (acknowledged int) {
	listing, err := onehealthport.FindFiles(dir)
	require.NoError(t, err)
	report, err := client.SubmitBatch(t.Context(), listing.Items, options{Journal: filepath.Join(t.TempDir(), "journal"), Concurrency: concurrency})
	require.NoError(t, err)
	return report.Count(acked)
}

// BenchmarkBatchScaling times 10,000 files of 32 KiB against 1,000, from listing the folder to
// closing the journal. The target is a ratio of at most 11. The small batch is the mean of ten
// runs, half before the large one and half after, so that both meet the same machine. The ratio of
// bytes allocated does not depend on what else the machine is doing.
func BenchmarkBatchScaling(b *testing.B) {
	client, xml := clientOf(b, gateway(accept)), sized(32<<10)
	dirs := map[int]string{1_000: folderOf(b, 1_000, xml), 10_000: folderOf(b, 10_000, xml)}
	spent, allocated := map[int]time.Duration{}, map[int]uint64{}
	for b.Loop() {
		for i := range 11 {
			count := 1_000
			if i == 5 {
				count = 10_000
			}
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			start := time.Now()
			require.Equal(b, count, submitFolder(b, client, dirs[count], 0))
			spent[count] += time.Since(start)
			runtime.ReadMemStats(&after)
			allocated[count] += after.TotalAlloc - before.TotalAlloc
		}
	}
	small, large := spent[1_000].Seconds()/10, spent[10_000].Seconds()
	b.ReportMetric(small/float64(b.N), "s/1000")
	b.ReportMetric(large/float64(b.N), "s/10000")
	b.ReportMetric(large/small, "ratio")
	b.ReportMetric(10*float64(allocated[10_000])/float64(allocated[1_000]), "allocation-ratio")
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // The first leaves what pools hold.
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// documentsInMemory submits files of 1 MiB and returns the most heap that was live, counted in
// documents. The gateway answers only when every worker waits for it, and weighs the heap then.
func documentsInMemory(t testing.TB, count, concurrency int) float64 {
	const size = 1 << 20
	dir := folderOf(t, count, sized(size))
	var (
		mu      sync.Mutex
		waiting int
		peak    float64
		release = make(chan struct{})
	)
	client := clientOf(t, gateway(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		mu.Lock()
		turn := release
		if waiting++; waiting == concurrency {
			peak = max(peak, liveHeap())
			waiting, release = 0, make(chan struct{})
			close(turn)
		}
		mu.Unlock()
		<-turn
		_, _ = io.WriteString(w, success)
	}))
	before := liveHeap()
	require.Equal(t, count, submitFolder(t, client, dir, concurrency))
	return (peak - before) / size
}

// Not parallel, since it weighs the whole heap.
func TestNoMoreDocumentsAreInMemoryThanInFlight(t *testing.T) {
	assert.InDelta(t, 3, documentsInMemory(t, 12, 3), 0.5)
}

// BenchmarkBatchMemory reports the peak of live heap in documents, beside the number in flight.
// What is beyond a whole number is connections' buffers and the report.
func BenchmarkBatchMemory(b *testing.B) {
	for _, concurrency := range []int{1, 4, 16} {
		b.Run(fmt.Sprint("in-flight=", concurrency), func(b *testing.B) {
			var peak float64
			for b.Loop() {
				peak = max(peak, documentsInMemory(b, 160, concurrency))
			}
			b.ReportMetric(peak, "documents-in-memory")
		})
	}
}

func BenchmarkCheck(b *testing.B) {
	xml := sized(1 << 20)
	b.SetBytes(int64(len(xml)))
	for b.Loop() {
		require.NoError(b, onehealthport.Check(xml))
	}
}
