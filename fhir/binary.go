package fhir

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"encoding/xml"
	"errors"
	"io"
	"regexp"
	"strings"

	"github.com/ehrkit/ehrkit"
	"github.com/ehrkit/ehrkit/internal/jsonx"
	"github.com/ehrkit/ehrkit/internal/outcome"
)

// jsonObject needs the quote as well, because RTF also starts with a brace.
var jsonObject = regexp.MustCompile(`^\x{FEFF}?\s*\{\s*"`)

// wrappedLimit leaves room for a document at the limit once it is in base64.
func wrappedLimit(limits ehrkit.Limits) int64 {
	return max(limits.Attachment, limits.Attachment+limits.Attachment/2+limits.Reply)
}

// unwrapJSON points content at the data of a Binary resource, and leaves any
// other JSON to pass as the document itself. The data is streamed where
// resourceType comes before it, which is how servers write it.
func (c *Client) unwrapJSON(content *Content, a Attachment) error {
	source, limits := content.body, c.http.Limits()
	var seen bytes.Buffer
	recorded := &io.LimitedReader{R: io.TeeReader(source, &seen), N: wrappedLimit(limits)}

	head := scanBinaryHead(recorded)
	damaged := content.resp.BadReply("the Binary resource is cut short, or its data is not base64")
	if head.resourceType == "Binary" && head.data != nil {
		rest := bufio.NewReader(io.MultiReader(head.data, source))
		content.ContentType = cmp.Or(head.contentType, a.ContentType)
		content.body = newBase64Reader(&jsonStringReader{source: rest, damaged: damaged}, damaged)
		return nil
	}
	if head.resourceType == "" || head.resourceType == "Binary" || head.resourceType == "OperationOutcome" {
		if _, err := io.Copy(io.Discard, recorded); err != nil {
			return err
		}
		if recorded.N == 0 {
			return c.attachmentTooLarge()
		}
		if err := jsonx.CheckDepth(seen.Bytes(), limits.Depth); err != nil {
			return content.resp.Fail(ehrkit.ErrLimitExceeded, "%v", err)
		}
		var r Resource
		if text := jsonx.Trim(seen.Bytes()); json.Valid(text) {
			r, _ = newResource(text) // JSON that is no resource is the document itself
		}
		switch cmp.Or(r.Type(), head.resourceType) {
		case "OperationOutcome":
			content.resp.Body = seen.Bytes()
			issues, _ := outcome.Parse(seen.Bytes())
			return outcome.Error(content.resp, issues, "the server sent an OperationOutcome in place of the document; see fhir.OutcomeOf")
		case "Binary":
			// Before R4 the member was called content.
			var binary struct{ ContentType, Data, Content string }
			if r.Decode(&binary) != nil {
				return damaged
			}
			return content.setBinary(cmp.Or(binary.ContentType, a.ContentType), cmp.Or(binary.Data, binary.Content))
		}
	}
	content.body = io.MultiReader(&seen, source)
	return nil
}

func (c *Content) setBinary(contentType, data string) error {
	if strings.TrimSpace(data) == "" {
		return c.resp.BadReply("the Binary resource has no data")
	}
	c.ContentType = contentType
	c.body = newBase64Reader(strings.NewReader(data), c.resp.BadReply("the Binary resource's data is not base64"))
	return nil
}

type binaryHead struct {
	resourceType, contentType string
	// data is what was read past the name of a Binary's data member, if it was reached.
	data io.Reader
}

// scanBinaryHead reads members until it knows that the object is no Binary, or
// reaches the data of one.
func scanBinaryHead(r io.Reader) (head binaryHead) {
	buffered := bufio.NewReader(r)
	if mark, _ := buffered.Peek(3); string(mark) == "\xef\xbb\xbf" {
		_, _ = buffered.Discard(3)
	}
	decoder := json.NewDecoder(buffered)
	if _, err := decoder.Token(); err != nil {
		return head
	}
	for decoder.More() && (head.resourceType == "" || head.resourceType == "Binary") {
		name, err := decoder.Token()
		if err != nil {
			return head
		}
		var value any = new(json.RawMessage)
		switch name {
		case "resourceType":
			value = &head.resourceType
		case "contentType":
			value = &head.contentType
		case "data":
			if head.resourceType == "Binary" {
				head.data = io.MultiReader(decoder.Buffered(), io.LimitReader(buffered, int64(buffered.Buffered())))
				return head
			}
		}
		if decoder.Decode(value) != nil {
			return head
		}
	}
	return head
}

// isFHIRXML reports a Binary or an OperationOutcome from a server whose default is XML.
func isFHIRXML(head []byte) bool {
	decoder := xml.NewDecoder(bytes.NewReader(head))
	for {
		token, err := decoder.Token()
		if err != nil {
			return false
		}
		switch token := token.(type) {
		case xml.StartElement:
			return token.Name.Space == "http://hl7.org/fhir" && (token.Name.Local == "Binary" || token.Name.Local == "OperationOutcome")
		case xml.CharData:
			if len(jsonx.Trim(token)) > 0 {
				return false
			}
		}
	}
}

func (c *Client) unwrapXML(content *Content, a Attachment) error {
	type primitive struct {
		Value string `xml:"value,attr"`
	}
	var root struct {
		XMLName     xml.Name
		ContentType primitive `xml:"contentType"`
		Data        primitive `xml:"data"`
		Issue       []struct {
			Severity    primitive `xml:"severity"`
			Code        primitive `xml:"code"`
			Diagnostics primitive `xml:"diagnostics"`
		} `xml:"issue"`
	}
	body, err := c.buffer(content.body, wrappedLimit(c.http.Limits()))
	if err != nil {
		return err
	}
	if err := xml.NewTokenDecoder(&shallowTokens{xml.NewDecoder(bytes.NewReader(body)), c.http.Limits().Depth}).Decode(&root); errors.Is(err, errXMLTooDeep) {
		return content.resp.Fail(ehrkit.ErrLimitExceeded, "%v", errXMLTooDeep)
	} else if err != nil {
		return content.resp.BadReply("the resource that stands for the document is not well-formed XML")
	}
	if root.XMLName.Local == "Binary" {
		return content.setBinary(cmp.Or(root.ContentType.Value, a.ContentType), root.Data.Value)
	}
	var issues []outcome.Issue
	for _, i := range root.Issue {
		issues = append(issues, outcome.Issue{Severity: i.Severity.Value, Code: i.Code.Value, Diagnostics: i.Diagnostics.Value})
	}
	content.resp.Body = body
	return outcome.Error(content.resp, issues, "the server sent an OperationOutcome in place of the document; see the error's Detail")
}

var errXMLTooDeep = errors.New("the XML is nested too deeply (see Limits.Depth)")

type shallowTokens struct {
	source *xml.Decoder
	room   int
}

func (s *shallowTokens) Token() (xml.Token, error) {
	token, err := s.source.Token()
	switch token.(type) {
	case xml.StartElement:
		if s.room--; s.room < 0 {
			return nil, errXMLTooDeep
		}
	case xml.EndElement:
		s.room++
	}
	return token, err
}
