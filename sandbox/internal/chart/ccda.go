package chart

import (
	"crypto/sha1" //nolint:gosec // FHIR defines Attachment.hash as SHA-1
	"encoding/base64"
	"fmt"
	"html"
	"strings"
)

// attachCCDA writes a visit's C-CDA and returns the Attachment that gives it.
func (b *builder) attachCCDA(v int, name string) object {
	document := b.ccda(v)
	data := base64.StdEncoding.EncodeToString(document)
	hash := sha1.Sum(document) //nolint:gosec // see the import
	attachment := object{"contentType": "application/xml", "size": len(document), "hash": hash[:], "title": "Visit summary"}
	if b.CCDA == Inline {
		attachment["data"] = data
		return attachment
	}
	id, path := b.patientID+"-"+name, ContentPath
	b.store("Binary", id, object{"contentType": "application/xml", "data": data})
	if b.CCDA == BinaryLink {
		path = "/Binary/"
	}
	attachment["url"] = b.FHIRURL + path + id
	return attachment
}

func (b *builder) ccda(v int) []byte {
	const layout = "20060102150405-0700"
	p := b.person
	_, problem := p.problem()
	var results strings.Builder
	for _, m := range labTests {
		fmt.Fprintf(&results, "<item>%s: %s %s</item>", m.name, m.value(p, v), m.unit)
	}
	return fmt.Appendf(nil, ccdaFormat,
		exampleOID, b.mrn(), v+1, b.updated.Format(layout), b.updated.Add(visitLength).Format(layout),
		html.EscapeString(p.given), html.EscapeString(p.family), p.sexCode(), strings.ReplaceAll(p.born, "-", ""),
		html.EscapeString(b.Name), problem, results.String())
}

// ccdaFormat has a C-CDA header and narrative sections. It claims no document template, since it has no coded entries.
const ccdaFormat = `<?xml version="1.0" encoding="UTF-8"?>
<ClinicalDocument xmlns="urn:hl7-org:v3">
  <realmCode code="US"/>
  <typeId root="2.16.840.1.113883.1.3" extension="POCD_HD000040"/>
  <templateId root="2.16.840.1.113883.10.20.22.1.1" extension="2015-08-01"/>
  <id root="%[1]s.2" extension="%[2]s-%[3]d"/>
  <code code="34133-9" codeSystem="2.16.840.1.113883.6.1" displayName="Summary of episode note"/>
  <title>Visit summary</title>
  <effectiveTime value="%[5]s"/>
  <confidentialityCode code="N" codeSystem="2.16.840.1.113883.5.25"/>
  <languageCode code="en-US"/>
  <recordTarget><patientRole>
    <id root="%[1]s" extension="%[2]s"/>
    <patient>
      <name><given>%[6]s</given><family>%[7]s</family></name>
      <administrativeGenderCode code="%[8]s" codeSystem="2.16.840.1.113883.5.1"/>
      <birthTime value="%[9]s"/>
    </patient>
  </patientRole></recordTarget>
  <author><time value="%[5]s"/><assignedAuthor>
    <id root="2.16.840.1.113883.4.6" extension="9990000041"/>
    <assignedPerson><name><given>Imani</given><family>Lindqvist</family></name></assignedPerson>
  </assignedAuthor></author>
  <custodian><assignedCustodian><representedCustodianOrganization>
    <id root="2.16.840.1.113883.4.6" extension="9990000017"/><name>%[10]s</name>
  </representedCustodianOrganization></assignedCustodian></custodian>
  <documentationOf><serviceEvent classCode="PCPR">
    <effectiveTime><low value="%[4]s"/><high value="%[5]s"/></effectiveTime>
  </serviceEvent></documentationOf>
  <component><structuredBody>
    <component><section>
      <code code="48765-2" codeSystem="2.16.840.1.113883.6.1"/><title>Allergies</title><text>Penicillin G: urticaria</text>
    </section></component>
    <component><section>
      <code code="11450-4" codeSystem="2.16.840.1.113883.6.1"/><title>Problems</title><text>%[11]s</text>
    </section></component>
    <component><section>
      <code code="30954-2" codeSystem="2.16.840.1.113883.6.1"/><title>Results</title><text><list>%[12]s</list></text>
    </section></component>
  </structuredBody></component>
</ClinicalDocument>
`
