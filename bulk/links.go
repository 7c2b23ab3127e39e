package bulk

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"io"
	"maps"
	"os"
	"slices"
	"strings"

	"github.com/ehrkit/ehrkit/fhir"
)

// eachLink visits the attachments in the run's output that have a URL and no data, each with the
// type and id of its resource.
func (x *export) eachLink(ctx context.Context, visit func(resource string, a fhir.Attachment) error) error {
	var failure error
	limits := x.client.http.Limits()
	v := verifier{maxLine: limits.Line, maxDepth: limits.Depth, onRecord: func(record []byte) {
		resource, links := linksIn(record)
		for _, a := range links {
			failure = cmp.Or(failure, visit(resource, a))
		}
	}}
	defer v.release()
	for _, saved := range x.run.result().Files {
		if saved.Kind != KindOutput {
			continue
		}
		file, err := os.Open(x.path(saved.Name))
		if err != nil {
			return err
		}
		v.reset()
		if err := cmp.Or(v.readFrom(file, io.Discard), v.finish(io.Discard), file.Close(), failure, ctx.Err()); err != nil {
			return err
		}
	}
	return nil
}

// attachmentMarks spares the decoding of records that cannot hold an attachment.
var attachmentMarks = [][]byte{[]byte(`ttachment"`), []byte(`"presentedForm"`), []byte(`"photo"`), []byte(`"content"`)}

// linksIn finds attachments by the names that FHIR R4 gives elements of that type, at any depth,
// so that contained resources and extensions count too.
func linksIn(record []byte) (resource string, links []fhir.Attachment) {
	if !slices.ContainsFunc(attachmentMarks, func(mark []byte) bool { return bytes.Contains(record, mark) }) {
		return "", nil
	}
	var root map[string]any
	decoder := json.NewDecoder(bytes.NewReader(record))
	decoder.UseNumber()
	if decoder.Decode(&root) != nil {
		return "", nil
	}
	text := func(object map[string]any, name string) string {
		s, _ := object[name].(string)
		return strings.TrimSpace(s)
	}
	var walk func(name string, value any)
	walk = func(name string, value any) {
		switch value := value.(type) {
		case []any:
			for _, item := range value {
				walk(name, item)
			}
		case map[string]any:
			link := text(value, "url")
			// A link that starts with # is to a Binary inside the resource.
			if isAttachmentElement(name) && link != "" && link[0] != '#' && text(value, "data") == "" {
				a := fhir.Attachment{URL: link, ContentType: text(value, "contentType")}
				if value["size"] == json.Number("0") {
					a.Size = new(int64)
				}
				links = append(links, a)
			}
			for _, member := range slices.Sorted(maps.Keys(value)) {
				walk(member, value[member])
			}
		}
	}
	walk("", root)
	return text(root, "resourceType") + "/" + text(root, "id"), links
}

func isAttachmentElement(name string) bool {
	return name == "attachment" || name == "presentedForm" || name == "photo" || name == "content" || strings.HasSuffix(name, "Attachment")
}
