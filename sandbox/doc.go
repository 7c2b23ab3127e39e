// Package sandbox simulates i-heal, ASAM CONTINUUM, medent, OneHealthPort and GeniusDoc as real HTTP
// servers on loopback, so that an integration can be written and tested without vendor credentials.
//
//	func TestUpload(t *testing.T) {
//		sb := sandbox.New(t) // closed when the test ends
//		hie := sb.OneHealthPort
//		hie.Inject(sandbox.Fault{Path: "ClinicalDocuments", Times: 1, Cut: sandbox.CutAfterHandling})
//
//		upload(t, hie.BaseURL, hie.JWT, hie.FacilityID) // the code under test
//
//		if docs := hie.Documents(); len(docs) != 1 || docs[0].Received != 2 {
//			t.Error("a document whose reply was lost must be sent again, under the same ref id")
//		}
//	}
//
// The simulators are strict and keep state: they check signatures, field order and time windows,
// spend single-use tokens and lock accounts. They are written from the vendors' documents and share
// no code with ehrkit's clients. They have not been compared with the live services.
//
// Each vendor's field of [Sandbox] gives its URLs and credentials, and embeds a [Simulator], through
// which a test injects faults, expires tokens and reads the requests that arrived. [Sandbox.Advance]
// moves the clock. All the people, records and credentials here are made up.
package sandbox
