package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestChromiumCompletesAStandaloneLaunchAndAnEHRLaunch(t *testing.T) {
	t.Parallel()
	home := start(t)
	b := openTab(t)
	b.visit(home)
	b.screenshot("1-start")

	require.Contains(t, b.click("#standalone"), "Password")
	b.screenshot("2-consent")
	require.Contains(t, b.click("#allow"), "standalone launch")
	assert.Equal(t, home+"/", b.eval("location.href"), "the code does not stay in the address bar")
	assert.Empty(t, b.eval("document.cookie"))
	patient, labs := b.eval("patient.innerText"), b.eval("document.querySelector('tbody').innerText")
	assert.NotEmpty(t, patient)
	assert.Regexp(t, `^\d{4}-\d\d-\d\d\t.+\t.+\n`, labs)
	b.screenshot("3-chart")

	b.click("#logout")
	require.Contains(t, b.click("#ehr"), "signed in to the EHR")
	require.Contains(t, b.click("#allow"), "launched from the EHR")
	assert.Equal(t, patient, b.eval("patient.innerText"))
	assert.Equal(t, labs, b.eval("document.querySelector('tbody').innerText"))
	b.resize(375, 720)
	assert.Equal(t, "false", b.eval("document.documentElement.scrollWidth > innerWidth"), "it fits a phone")
	b.screenshot("4-chart-from-ehr")
	b.resize(900, 400)

	b.click("#logout")
	b.click("#standalone")
	b.eval(`document.querySelector('[value="patient/Observation.rs"]').click()`)
	assert.Contains(t, b.click("#allow"), "Lab results were not shared")
	b.screenshot("5-struck-out")

	b.click("#logout")
	b.click("#standalone")
	assert.Contains(t, b.click("#deny"), "Access was not granted")
	b.screenshot("6-denied")
}
