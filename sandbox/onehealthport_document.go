package sandbox

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/xml"
	"fmt"
	"io"
	"net/http"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	ohpUnknownPatient = 514
	ohpUnknownSource  = 515
)

// OneHealthPortDocument is a document that the simulator accepted.
type OneHealthPortDocument struct {
	RefID string
	// XML is the body, byte for byte. It is nil under OneHealthPortOptions.DiscardXML.
	XML  []byte
	Size int
	// SHA256 is the body's hash in lower-case hex.
	SHA256 string
	// Received is how many times these bytes were accepted under this ref id, lost replies included.
	Received int
	// CorrelationID is the X-CorrelationID of the latest of those replies.
	CorrelationID string
}

type ohpDocumentKey struct{ refID, sha256 string }

// Documents returns what has been accepted, in order of first arrival, with one entry for each pair of
// ref id and content. So a document that was sent under two ref ids appears twice, as does a ref id
// that was used for two documents.
func (o *OneHealthPort) Documents() []OneHealthPortDocument {
	o.mu.Lock()
	defer o.mu.Unlock()
	documents := slices.Clone(o.documents)
	for i := range documents {
		documents[i].XML = slices.Clone(documents[i].XML)
	}
	return documents
}

func (o *OneHealthPort) submit(w http.ResponseWriter, r *http.Request, trackingID, correlationID string) {
	if !requirePost(w, r, "application/xml") {
		return
	}
	body, _ := io.ReadAll(r.Body) // The core has it in memory.
	digest := sha256.Sum256(body)
	document := OneHealthPortDocument{
		RefID:         r.Header.Get("x-ref-id"),
		XML:           body,
		Size:          len(body),
		SHA256:        hex.EncodeToString(digest[:]),
		CorrelationID: correlationID,
	}
	if status, reason := o.receive(r, document, ohpPatientIDs(body)); status != http.StatusOK {
		http.Error(w, reason, status)
		return
	}

	for _, name := range ohpHeaders {
		w.Header().Set(name, r.Header.Get(name))
	}
	w.Header().Set("X-TRACKEDOBJECT-IDENTITY", "1")
	w.Header().Set("X-TRACKEDOBJECT-NAME", "API_Sentinel")
	w.Header().Set("X-TRACKING-CYCLEID", trackingID)
	w.Header().Set("Content-Type", "application/xml")
	_, _ = io.WriteString(w, "<RegistryResponse>\n\t<RegistryResult>\n\t\t<Message>Success</Message>\n\t</RegistryResult>\n</RegistryResponse>\n")
}

var ohpHeaders = []string{"x-doc-type", "x-org-facility-id", "x-ref-id"}

// receive makes the gateway's checks, then the repository's, and keeps a document that passes.
func (o *OneHealthPort) receive(r *http.Request, document OneHealthPortDocument, patientIDs []string) (status int, reason string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.authorized(r) {
		return http.StatusUnauthorized, "The access token is missing, unknown or expired."
	}
	for _, name := range ohpHeaders {
		if len(r.Header.Values(name)) != 1 || r.Header.Get(name) == "" {
			return http.StatusBadRequest, fmt.Sprintf("The request needs one %s header.", name)
		}
	}
	switch {
	case o.forbidden || r.Header.Get("x-doc-type") != "CCD":
		return http.StatusForbidden, "This JWT may not submit documents of this type."
	case o.maintenance:
		return http.StatusServiceUnavailable, "The repository is down for maintenance."
	case document.Size == 0:
		return http.StatusBadRequest, "The body is empty."
	case r.Header.Get("x-org-facility-id") != o.FacilityID:
		return ohpUnknownSource, "The repository does not know this organization."
	case slices.ContainsFunc(patientIDs, func(id string) bool { return o.unknownPatients[id] }):
		return ohpUnknownPatient, "The repository does not know this patient."
	}
	o.keep(document)
	return http.StatusOK, ""
}

func (o *OneHealthPort) keep(document OneHealthPortDocument) {
	key := ohpDocumentKey{document.RefID, document.SHA256}
	i, seen := o.documentIndex[key]
	if !seen {
		if o.options.DiscardXML {
			document.XML = nil
		}
		i = len(o.documents)
		o.documentIndex[key] = i
		o.documents = append(o.documents, document)
	}
	o.documents[i].Received++
	o.documents[i].CorrelationID = document.CorrelationID
}

// ohpBeforeIDs are the elements that CDA allows ahead of a role's ids.
var ohpBeforeIDs = []string{"realmCode", "typeId", "templateId"}

// ohpPatientIDs returns the extensions of the ids that open the first patientRole. It reads no
// further than that, and gives what it has on XML that it cannot follow.
func ohpPatientIDs(document []byte) (ids []string) {
	// Ids are ASCII, so the 8-bit character sets can pass for UTF-8 with their other bytes replaced.
	encoding := unicode.UTF8
	switch {
	case bytes.HasPrefix(document, []byte("<\x00")):
		encoding = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case bytes.HasPrefix(document, []byte("\x00<")):
		encoding = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	decoder := xml.NewDecoder(transform.NewReader(bytes.NewReader(document), unicode.BOMOverride(encoding.NewDecoder())))
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }

	inRole := false
	for {
		token, err := decoder.RawToken()
		if err != nil {
			return ids
		}
		if end, ok := token.(xml.EndElement); ok && end.Name.Local == "patientRole" {
			return ids
		}
		element, ok := token.(xml.StartElement)
		switch {
		case !ok:
		case !inRole:
			inRole = element.Name.Local == "patientRole"
		case element.Name.Local == "id":
			for _, attribute := range element.Attr {
				if attribute.Name.Local == "extension" {
					ids = append(ids, attribute.Value)
				}
			}
		case !slices.Contains(ohpBeforeIDs, element.Name.Local):
			return ids
		}
	}
}
