// Package doctor holds the checks of "ehrkit doctor". It tries a connection to a FHIR server one
// layer at a time, and explains each failure by what the layers below it showed.
//
//	report, err := doctor.Run(ctx, doctor.Config{FHIR: client, Backend: backend, Key: key})
//	if err != nil {
//		return err
//	}
//	fmt.Print(report)
//
// Its advice names the command's flags. A report holds no secret and no patient data, and quotes
// the server's prose only under [Config.ShowReplies].
package doctor
