package main

import (
	"strings"
	"testing"
)

func TestTheBirthDateIsInSpansUnlessURLsAreRemoved(t *testing.T) {
	const birthDate = "1979-04-17"
	var raw, redacted, log strings.Builder
	if err := run(t.Context(), printer{&raw}, &log); err != nil {
		t.Fatal(err)
	}
	if err := run(t.Context(), withoutURLs{printer{&redacted}}, &log); err != nil {
		t.Fatal(err)
	}
	if !strings.Contains(raw.String(), birthDate) {
		t.Errorf("otelhttp no longer records the URL, so the warning is out of date:\n%s", &raw)
	}
	if got := redacted.String(); strings.Contains(got, birthDate) || !strings.Contains(got, "status_code=503") {
		t.Errorf("want the failed attempt's span, without its URL:\n%s", got)
	}
	if got := log.String(); strings.Contains(got, birthDate) || !strings.Contains(got, "ehrkit: retrying") {
		t.Errorf("want the retry in the log, without its URL:\n%s", got)
	}
}
