package sandbox

import (
	"net/http"

	"github.com/ehrkit/ehrkit/sandbox/internal/reply"
)

// servePractices is the directory for registered clients.
func (m *Medent) servePractices(w http.ResponseWriter, r *http.Request) {
	if !requirePost(w, r, "application/x-www-form-urlencoded") {
		return
	}
	if m.server.Client(r.PostFormValue("clientid")) == nil {
		reply.JSON(w, http.StatusUnauthorized, reply.Object{"error": "invalid_client", "error_description": "clientid is not registered"})
		return
	}
	practices := make([]reply.Object, len(m.Practices))
	for i, p := range m.Practices {
		practices[i] = reply.Object{"name": p.Name, "baseUrl": p.FHIRURL}
	}
	reply.JSON(w, http.StatusOK, practices)
}

// serveEndpoints is the open directory. Only the Organization has the practice's name.
func (m *Medent) serveEndpoints(w http.ResponseWriter, _ *http.Request) {
	var entries []reply.Object
	add := func(resourceType, id string, resource reply.Object) {
		resource["resourceType"], resource["id"] = resourceType, id
		entries = append(entries, reply.Object{"fullUrl": m.BaseURL + medentResourcesPath + resourceType + "/" + id, "resource": resource})
	}
	for _, p := range m.Practices {
		add("Endpoint", p.ID, reply.Object{
			"status": "active", "address": p.FHIRURL, "payloadType": []reply.Object{{"text": "FHIR R4"}},
			"connectionType": reply.Object{"system": "http://terminology.hl7.org/CodeSystem/endpoint-connection-type", "code": "hl7-fhir-rest"},
		})
		add("Organization", p.ID, reply.Object{
			"active": true, "name": p.Name, "endpoint": []reply.Object{{"reference": "Endpoint/" + p.ID}},
		})
	}
	reply.FHIR(w, http.StatusOK, reply.Object{"resourceType": "Bundle", "type": "collection", "entry": entries})
}
