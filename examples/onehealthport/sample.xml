<?xml version="1.0" encoding="UTF-8"?>
<!-- A made-up patient. This shows a document's shape and is not a complete C-CDA. -->
<ClinicalDocument xmlns="urn:hl7-org:v3">
  <realmCode code="US"/>
  <typeId root="2.16.840.1.113883.1.3" extension="POCD_HD000040"/>
  <templateId root="2.16.840.1.113883.10.20.22.1.1"/>
  <id root="2.999.7.1" extension="visit-42"/>
  <code code="34133-9" codeSystem="2.16.840.1.113883.6.1"/>
  <title>Visit summary</title>
  <effectiveTime value="20260309141500-0700"/>
  <confidentialityCode code="N" codeSystem="2.16.840.1.113883.5.25"/>
  <languageCode code="en-US"/>
  <recordTarget>
    <patientRole>
      <id root="2.999.7.2" extension="SAMPLE-1"/>
      <patient>
        <name><given>Zoë</given><family>Sample</family></name>
        <administrativeGenderCode code="F" codeSystem="2.16.840.1.113883.5.1"/>
        <birthTime value="19840517"/>
      </patient>
    </patientRole>
  </recordTarget>
  <author>
    <time value="20260309141500-0700"/>
    <assignedAuthor><id root="2.999.7.3" extension="clinician-1"/></assignedAuthor>
  </author>
  <custodian>
    <assignedCustodian>
      <representedCustodianOrganization>
        <id root="2.999.7"/>
        <name>Sample Clinic</name>
      </representedCustodianOrganization>
    </assignedCustodian>
  </custodian>
  <component>
    <structuredBody>
      <component>
        <section>
          <code code="11450-4" codeSystem="2.16.840.1.113883.6.1"/>
          <title>Problems</title>
          <text>Seasonal allergic rhinitis.</text>
        </section>
      </component>
    </structuredBody>
  </component>
</ClinicalDocument>
