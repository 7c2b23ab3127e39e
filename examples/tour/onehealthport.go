package main

import (
	"context"
	"fmt"
	"io"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/onehealthport"
	"github.com/ehrkit/ehrkit/sandbox"
)

const visitSummary = `<?xml version="1.0" encoding="UTF-8"?>
<ClinicalDocument xmlns="urn:hl7-org:v3">
  <id root="2.999.1" extension="visit-42"/>
  <code code="34133-9" codeSystem="2.16.840.1.113883.6.1"/>
  <title>Visit summary</title>
  <recordTarget><patientRole><id root="2.999.2" extension="p-204"/></patientRole></recordTarget>
</ClinicalDocument>
`

func submitDocument(ctx context.Context, sb *sandbox.Sandbox, out io.Writer) error {
	hie, err := onehealthport.New(onehealthport.Config{
		BaseURL: sb.OneHealthPort.BaseURL, JWT: ehrkit.Secret(sb.OneHealthPort.JWT), FacilityID: sb.OneHealthPort.FacilityID,
	})
	if err != nil {
		return err
	}
	receipt, err := hie.Submit(ctx, onehealthport.Document{RefID: "visit-42.xml", XML: []byte(visitSummary)})
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "  Receipt for %s: correlation id %s\n", receipt.RefID, receipt.CorrelationID)
	return nil
}
