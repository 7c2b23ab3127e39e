package onehealthport

import (
	"errors"
	"fmt"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/httpx"
	"github.com/ehrkit/ehrkit/onehealthport/internal/xmlcheck"
)

// maxIdentifier keeps a header far below what gateways refuse.
const maxIdentifier = 255

// Check refuses only what cannot be a clinical document: bytes that are empty,
// not XML, not well-formed or cut short, or whose root is not ClinicalDocument
// in the namespace urn:hl7-org:v3. It is no schema or C-CDA validator.
//
// It reads UTF-8, UTF-16, ASCII, and the ISO-8859 and Windows code pages. It
// resolves no entity and no DTD. Its error matches [ErrInvalidDocument], gives
// the cause and the line, and quotes nothing from the document.
//
// [Client.Submit] runs it, with the client's own limits in place of the defaults.
func Check(xml []byte) error {
	defaults, err := httpx.WithDefaults(ehrkit.HTTP{})
	if err != nil {
		return err
	}
	if err := checkSize(int64(len(xml)), defaults.Limits); err != nil {
		return err
	}
	return checkXML(xml, defaults.Limits)
}

func (c *Client) check(doc Document) error {
	if err := checkIdentifier(doc.RefID); err != nil {
		e := httpx.Invalid(vendor, opSubmit, "RefID %v", err)
		e.Err = ErrRefused
		return e
	}
	if err := checkSize(int64(len(doc.XML)), c.http.Limits()); err != nil {
		return err
	}
	if c.skipCheck && len(doc.XML) > 0 {
		return nil
	}
	return checkXML(doc.XML, c.http.Limits())
}

func checkSize(size int64, limits ehrkit.Limits) error {
	if size > limits.Attachment {
		return failedCheck(ehrkit.ErrLimitExceeded, fmt.Sprintf("it is larger than %d bytes (see Limits.Attachment)", limits.Attachment))
	}
	return nil
}

func checkXML(xml []byte, limits ehrkit.Limits) error {
	root, fault := xmlcheck.Check(xml, limits.Depth)
	switch {
	case fault == nil:
		fault = &xmlcheck.Error{Line: root.Line, Column: root.Column}
	case fault.TooDeep:
		return failedCheck(ehrkit.ErrLimitExceeded, fault.Error()+" (see Limits.Depth)")
	default:
		return failedCheck(ehrkit.ErrInvalidInput, fault.Error())
	}
	switch {
	case root.Local != "ClinicalDocument":
		fault.Cause = "the root element is not ClinicalDocument"
	case root.Space != "urn:hl7-org:v3":
		fault.Cause = "the root element ClinicalDocument is not in the namespace urn:hl7-org:v3"
	default:
		return nil
	}
	return failedCheck(ehrkit.ErrInvalidInput, fault.Error())
}

func failedCheck(kind error, message string) error {
	return &ehrkit.Error{Vendor: vendor, Op: "check document", Kind: kind, Message: message, Err: causes{ErrInvalidDocument, ErrRefused}}
}

// checkIdentifier passes what a header carries unchanged. Its errors follow the field's name.
func checkIdentifier(id string) error {
	if err := httpx.CheckHeaderValue(id); err != nil {
		return err
	}
	switch {
	case id == "":
		return errors.New("is missing")
	case len(id) > maxIdentifier:
		return fmt.Errorf("is longer than %d characters", maxIdentifier)
	case strings.ContainsFunc(id, func(r rune) bool { return r > '~' }):
		return errors.New("holds a character outside ASCII, which a header cannot carry")
	case strings.TrimSpace(id) != id:
		return errors.New("starts or ends with a space, which a header would lose")
	}
	return nil
}
