// Command observability plugs OpenTelemetry and slog into a client through ehrkit.HTTP, and prints
// the log and the spans of one search against the sandbox. It is a module of its own, so that
// ehrkit does not depend on OpenTelemetry:
//
//	go run -C examples/observability .
//
// WARNING: otelhttp puts each request's whole URL into its span, and a FHIR URL holds patient ids,
// names and birth dates, or a signed link's secret. ehrkit's own log never does. Remove the URL
// before spans leave the process, as withoutURLs does.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"

	"go.opentelemetry.io/contrib/instrumentation/net/http/otelhttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/geniusdoc"
	"github.com/ehrkit/ehrkit/sandbox"
	"github.com/ehrkit/ehrkit/smart"
)

func main() {
	if err := run(context.Background(), withoutURLs{printer{os.Stdout}}, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run(ctx context.Context, exporter sdktrace.SpanExporter, log io.Writer) (err error) {
	traces := sdktrace.NewTracerProvider(sdktrace.WithSyncer(exporter))
	defer func() { err = errors.Join(err, traces.Shutdown(ctx)) }()

	// The same options fit every client's Config. The transport sees each attempt, so a retry is a
	// span of its own.
	options := ehrkit.HTTP{
		Transport: otelhttp.NewTransport(http.DefaultTransport, otelhttp.WithTracerProvider(traces)),
		Logger:    slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}

	sb, err := sandbox.Start(sandbox.Config{})
	if err != nil {
		return err
	}
	defer sb.Close()
	sim := sb.GeniusDoc
	sim.Inject(sandbox.Fault{Path: "/Patient", Times: 1, Status: http.StatusServiceUnavailable})
	key, err := smart.NewKey(sim.Key())
	if err != nil {
		return err
	}
	client, err := geniusdoc.New(geniusdoc.Config{BaseURL: sim.FHIRURL, ClientID: sim.BackendClientID, Key: key, HTTP: options})
	if err != nil {
		return err
	}

	ctx, span := traces.Tracer("example").Start(ctx, "find patient")
	defer span.End()
	for _, err := range client.Patients(ctx, geniusdoc.PatientQuery{BirthDate: "1979-04-17"}) {
		if err != nil {
			return err
		}
	}
	return nil
}

// printer stands in for an exporter to your collector.
type printer struct{ out io.Writer }

func (p printer) ExportSpans(_ context.Context, spans []sdktrace.ReadOnlySpan) error {
	for _, span := range spans {
		fmt.Fprintf(p.out, "span %q:", span.Name())
		for _, a := range span.Attributes() {
			fmt.Fprintf(p.out, " %s=%v", a.Key, a.Value.AsInterface())
		}
		fmt.Fprintln(p.out)
	}
	return nil
}

func (printer) Shutdown(context.Context) error { return nil }
