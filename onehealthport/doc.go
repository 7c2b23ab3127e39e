// Package onehealthport submits C-CDA documents to the Washington Health Care
// Authority's Clinical Data Repository through the OneHealthPort HIE.
//
//	hie, err := onehealthport.New(onehealthport.Config{
//		Environment: onehealthport.UAT,
//		JWT:         ehrkit.Secret(os.Getenv("ONEHEALTHPORT_JWT")),
//		FacilityID:  os.Getenv("ONEHEALTHPORT_FACILITY_ID"),
//	})
//	if err != nil {
//		return err
//	}
//	receipt, err := hie.Submit(ctx, onehealthport.Document{RefID: "visit-42.xml", XML: data})
//
// The sender must resubmit whatever was not acknowledged, so delivery is at least
// once. [Client.Submit] sends one document, and its errors say whether to give
// up on it ([ErrRefused]), stop ([ErrActionRequired]), wait ([ErrMaintenance])
// or send it again. [Client.SubmitBatch] applies those rules to many documents
// and keeps a journal, so that a second run sends only what is left.
package onehealthport
